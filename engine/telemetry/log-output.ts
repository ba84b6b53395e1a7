import { fstatSync } from 'node:fs';
import { setTimeout as sleep } from 'node:timers/promises';
import { destination } from 'pino';

const MAX_BACKLOG_BYTES = 4 << 20;
const FLUSH_MS = 1000;
const STDERR = 2;

/** Standard error. A reader that falls behind loses whole lines, which are counted; it never holds up the SCP. */
export class LogOutput {
  dropped = 0;
  /** Told how many lines were lost, once the reader has caught up. */
  onRecovery: (lost: number) => void = () => {};
  private reported = 0;
  /** Null if standard error is a pipe or socket, which Node itself writes to without blocking. */
  private readonly file: ReturnType<typeof destination> | null = null;

  constructor() {
    const stats = fstatSync(STDERR);
    if (!stats.isFIFO() && !stats.isSocket()) {
      this.file = destination({ dest: STDERR, sync: false, maxLength: MAX_BACKLOG_BYTES });
      this.file.on('drop', (lines: string) => this.drop(lines));
    }
    const stream: NodeJS.EventEmitter = this.file ?? process.stderr;
    // A full disk or a reader that has gone is no reason to stop, and there is nowhere to say it.
    stream.on('error', () => {});
    stream.on('drain', () => {
      const lost = this.dropped - this.reported;
      this.reported = this.dropped;
      if (lost > 0) this.onRecovery(lost);
    });
  }

  write(lines: string): void {
    if (this.file !== null) this.file.write(lines);
    else if (process.stderr.writableLength + lines.length > MAX_BACKLOG_BYTES) this.drop(lines);
    else process.stderr.write(lines, (error) => error && this.drop(lines));
  }

  /** Gives a pipe's reader a moment to take the last lines. pino flushes a file when the process exits. */
  async settle(): Promise<void> {
    if (this.file !== null || process.stderr.writableLength === 0) return;
    await Promise.race([new Promise((resolve) => process.stderr.write('', resolve)), sleep(FLUSH_MS)]);
  }

  private drop(lines: string): void {
    for (let at = lines.indexOf('\n'); at >= 0; at = lines.indexOf('\n', at + 1)) this.dropped++;
  }
}

let output: LogOutput | undefined;

/** The process has one standard error, and so one of these. */
export const logOutput = (): LogOutput => (output ??= new LogOutput());
