import { destination, pino, stdTimeFunctions, type Logger } from 'pino';
import type { Config } from '../config/schema.ts';

export type { Logger };

const MAX_BACKLOG_BYTES = 4 << 20;

/** JSON lines on standard error. A reader that falls behind loses lines; it does not hold up the SCP. */
export function createLogger({ level }: Config['log']): Logger {
  return pino(
    { level, base: null, timestamp: stdTimeFunctions.isoTime, formatters: { level: (label) => ({ level: label }) } },
    destination({ dest: 2, sync: false, maxLength: MAX_BACKLOG_BYTES }),
  );
}
