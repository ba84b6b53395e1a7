// Resident memory says when overload begins, but cannot say when it ends: idle threads collect no garbage, and the
// allocator keeps much of what is freed. So under pressure the threads are asked what they hold, and what is resident
// beyond that counts as free for reuse.
import { allowedMemoryBytes } from '../config/cgroup.ts';
import type { OverloadConfig } from '../config/sections/overload.ts';
import heldMemory from './held-memory.ts';
import type { Slot } from './supervisor.ts';

const COLLECT_EVERY_MS = 500;

export class MemoryMeter {
  private readonly allowedBytes = allowedMemoryBytes();
  /** Code, stacks and whatever else is resident but in no heap or buffer. */
  private fixedBytes = 0;
  private reusableBytes = 0;
  private ownBytes = 0;
  private surveying = false;
  private collectedAt = -Infinity;

  /** To be called before traffic has left garbage behind. */
  async calibrate(workers: readonly Slot[]): Promise<void> {
    await this.measure(workers, false);
    this.fixedBytes = process.memoryUsage.rss() - this.heldBytes(workers);
  }

  /** Usage in percent of the limit. */
  read(workers: readonly Slot[], config: OverloadConfig['memory'], overloaded: boolean): number {
    const percentOf = (bytes: number) => (100 * bytes) / (config.limitBytes ?? this.allowedBytes);
    const resident = process.memoryUsage.rss();
    if (config.onsetPercent >= 100 || percentOf(resident) < config.abatementPercent) {
      this.reusableBytes = 0;
      return percentOf(resident);
    }
    if (!this.surveying) void this.survey(workers, resident, overloaded);
    return percentOf(Math.max(0, resident - this.reusableBytes));
  }

  /** A busy worker answers late. What became resident in the meantime is not in its answer, and must not look free. */
  private async survey(workers: readonly Slot[], residentBefore: number, overloaded: boolean): Promise<void> {
    const collect = overloaded && performance.now() - this.collectedAt >= COLLECT_EVERY_MS;
    if (collect) this.collectedAt = performance.now();
    this.surveying = true;
    await this.measure(workers, collect);
    this.surveying = false;
    const resident = Math.min(residentBefore, process.memoryUsage.rss());
    const spare = Math.max(0, resident - this.fixedBytes - this.heldBytes(workers));
    this.reusableBytes = overloaded ? spare : Math.min(spare, this.reusableBytes);
  }

  private heldBytes(workers: readonly Slot[]): number {
    return workers.reduce((sum, { thread }) => sum + thread.heldBytes, this.ownBytes);
  }

  private async measure(workers: readonly Slot[], collect: boolean): Promise<void> {
    // The primary's own garbage is left alone: a pause here would delay the admin port.
    this.ownBytes = heldMemory({ collect: false });
    await Promise.all(workers.map(({ thread }) => thread.measureMemory(collect)));
  }
}
