import { ecsFormat } from '@elastic/ecs-pino-format';
import { levels, pino, type DestinationStream, type Logger } from 'pino';
import type { Config } from '../config/schema.ts';
import { inNamespace, SERVICE_NAME } from './ecs.ts';
import { escapeJson } from './escape.ts';
import { logOutput } from './log-output.ts';
import { redactSecrets } from './redaction.ts';
import { StormFilter } from './storm-filter.ts';

export type { Logger };

type Fields = Record<string, unknown>;

const LINES_PER_SECOND = 10;
const JSON_STRING = /"[^"\\]*(?:\\.[^"\\]*)*"/g;

/** Done to the finished line, so that it holds for every field, error and message, whoever wrote them. */
const sanitised = (line: string): string =>
  escapeJson(line.replace(JSON_STRING, (text) => JSON.stringify(redactSecrets(JSON.parse(text) as string))));

/** JSON lines in Elastic Common Schema. Warnings and errors that repeat are summarised. */
export function createLogger({ level }: Pick<Config['log'], 'level'>, output: DestinationStream = logOutput()): Logger {
  const { formatters, ...ecs } = ecsFormat({ serviceName: SERVICE_NAME, apmIntegration: false });
  const storms = new StormFilter<{ level: 'warn' | 'error'; fields: Fields }>(
    LINES_PER_SECOND,
    (message, last, suppressed) => logger[last.level]({ ...last.fields, suppressed }, message),
  );
  const logger: Logger = pino(
    {
      ...ecs,
      level,
      formatters: { ...formatters, log: (fields) => formatters!.log!(inNamespace(fields)) },
      hooks: {
        streamWrite: sanitised,
        logMethod(args, write, severity) {
          const [fields, message] = (typeof args[0] === 'string' ? [{}, args[0]] : args) as [Fields, string];
          const mayStorm = severity >= levels.values.warn && fields.suppressed === undefined;
          const line = { level: severity === levels.values.warn ? 'warn' : 'error', fields } as const;
          if (!mayStorm || storms.admits(message, line)) write.apply(this, args);
        },
      },
    },
    output,
  );
  return logger;
}
