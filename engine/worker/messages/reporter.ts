import type { ConnectionError } from '../../http2/protocol.ts';
import type { CounterSheet } from '../../telemetry/counter-sheet.ts';
import { COUNTERS } from '../../telemetry/families.ts';
import { StormFilter } from '../../telemetry/storm-filter.ts';
import type { FromWorker, LogLevel } from './link.ts';

const SEVERITY = { debug: 0, info: 1, warn: 2, error: 3, silent: 4 } as const;
const LINES_PER_SECOND = 3;

/** As a function, they are worked out only for a line that is written. */
type Fields = Record<string, unknown> | (() => Record<string, unknown>);

interface Line {
  level: LogLevel;
  fields: Fields;
}

/** Tells the operator of a worker's rare events, by counter and log. */
export class Reporter {
  readonly sheet: CounterSheet;
  level: keyof typeof SEVERITY = 'info';
  private readonly send: (message: FromWorker) => void;
  private readonly storms = new StormFilter<Line>(LINES_PER_SECOND, (message, last, suppressed) =>
    this.write(message, last, suppressed),
  );

  constructor(sheet: CounterSheet, send: (message: FromWorker) => void) {
    this.sheet = sheet;
    this.send = send;
  }

  /** `message` is a fixed text, by which repeats are recognised and summarised. */
  log(level: LogLevel, message: string, fields: Fields): void {
    if (SEVERITY[level] < SEVERITY[this.level]) return;
    const line = { level, fields };
    if (this.storms.admits(message, line)) this.write(message, line);
  }

  connectionFault(peer: 'consumer' | 'producer', address: string, { message, cause }: ConnectionError): void {
    this.sheet.count(COUNTERS.protocolErrors, peer, message);
    this.log(cause ? 'error' : 'warn', `closed a ${peer} connection: ${message}`, { address, err: cause });
  }

  /** Writes the summaries that are due at the end of this second. */
  flush(): void {
    this.storms.flush();
  }

  private write(message: string, { level, fields }: Line, suppressed?: number): void {
    const given = typeof fields === 'function' ? fields() : fields;
    this.send({ type: 'log', level, message, fields: { ...given, suppressed } });
  }
}
