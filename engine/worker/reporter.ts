import { clock } from '../http2/clock.ts';
import type { ConnectionError } from '../http2/protocol.ts';
import type { CounterSheet } from '../telemetry/counter-sheet.ts';
import { COUNTERS } from '../telemetry/families.ts';
import type { FromWorker, LogLevel } from './messages/link.ts';

const LOG_INTERVAL_MS = 1000;

/** Tells the operator of a worker's rare events, by counter and log. */
export class Reporter {
  readonly sheet: CounterSheet;
  private readonly send: (message: FromWorker) => void;
  private readonly recent = new Map<string, { loggedAt: number; suppressed: number }>();

  constructor(sheet: CounterSheet, send: (message: FromWorker) => void) {
    this.sheet = sheet;
    this.send = send;
  }

  /** `message` is a fixed text. Each goes out once a second at most, with a count of those held back. */
  log(level: LogLevel, message: string, fields: Record<string, unknown>): void {
    const last = this.recent.get(message);
    if (last !== undefined && clock.now - last.loggedAt < LOG_INTERVAL_MS) return void last.suppressed++;
    this.recent.set(message, { loggedAt: clock.now, suppressed: 0 });
    this.send({ type: 'log', level, message, fields: { ...fields, suppressed: last?.suppressed || undefined } });
  }

  connectionFault(peer: 'consumer' | 'producer', address: string, { message, cause }: ConnectionError): void {
    this.sheet.count(COUNTERS.protocolErrors, peer, message);
    this.log(cause ? 'error' : 'warn', `closed a ${peer} connection: ${message}`, { address, err: cause });
  }
}
