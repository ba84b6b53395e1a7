import { mkdtempSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';

const live = new Set<Scratch>();
process.on('exit', () => live.forEach((scratch) => scratch[Symbol.dispose]()));

/** A temporary folder, removed at the end of its `using` block or of the process. */
export class Scratch {
  readonly path = mkdtempSync(join(tmpdir(), 'scp5g-perf-'));

  constructor() {
    live.add(this);
  }

  [Symbol.dispose](): void {
    live.delete(this);
    rmSync(this.path, { recursive: true, force: true, maxRetries: 3 });
  }
}
