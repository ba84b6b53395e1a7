import { join } from 'node:path';
import { median } from '../report/statistics.ts';
import { PinnedProcess } from './processes.ts';

const READINGS = 3;
const TAIL_CHARACTERS = 200;
const INTERVAL_MS = 10;

/**
 * How fast some cores are right now. On a shared host a virtual core can lose half its speed from one moment to
 * the next, and a load that is meant to be twice a proxy's capacity has to follow that. It takes about 2% of a core.
 */
export class Speedometer {
  /** In units of its own. */
  speed = 0;
  onReading: (() => void) | null = null;
  #sum = 0;
  #readings = 0;
  readonly #probe: PinnedProcess;
  readonly #timer = setInterval(() => this.#read(), INTERVAL_MS);

  constructor(cores: number[]) {
    this.#probe = new PinnedProcess([process.execPath, join(import.meta.dirname, 'speed-probe.ts')], cores, '.');
  }

  /** Returns a reading of the mean speed since. */
  watch(): () => number {
    const [sum, readings] = [this.#sum, this.#readings];
    return () => (this.#sum - sum) / (this.#readings - readings);
  }

  [Symbol.asyncDispose](): Promise<void> {
    clearInterval(this.#timer);
    return this.#probe.stop();
  }

  #read(): void {
    const lines = this.#probe.output
      .slice(-TAIL_CHARACTERS)
      .split('\n')
      .slice(-READINGS - 1, -1);
    if (lines.length === READINGS) this.speed = median(lines.map(Number));
    this.#sum += this.speed;
    this.#readings++;
    this.onReading?.();
  }
}
