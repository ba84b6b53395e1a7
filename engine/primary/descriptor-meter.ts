import { statSync } from 'node:fs';
import { readdir } from 'node:fs/promises';
import { readKernelFile } from '../config/cgroup.ts';

const FOLDER = process.platform === 'linux' ? '/proc/self/fd' : '/dev/fd';
/** A listing costs in proportion to its length, so long ones are made less often. */
const PAUSE_MS_PER_DESCRIPTOR = 0.05;
const MAX_PAUSE_MS = 1000;

function softLimit(): number {
  const [, onLinux] = /^Max open files\s+(\d+)/m.exec(readKernelFile('/proc/self/limits')) ?? [];
  if (onLinux) return Number(onLinux);
  const report = process.report.getReport() as { userLimits?: { open_files?: { soft: number | string } } };
  return Number(report.userLimits?.open_files?.soft) || Infinity;
}

export class DescriptorMeter {
  readonly limit = softLimit();
  /** When the latest count began. */
  countedAt = 0;
  /** From Linux 6.2 on, the folder's size is the count. That needs no listing, and no descriptor to spare. */
  private readonly sizeIsCount =
    process.platform === 'linux' && (statSync(FOLDER, { throwIfNoEntry: false })?.size ?? 0) > 0;
  private listed = 0;
  private listAt = 0;

  /** Open descriptors: now, or as of the last listing. */
  count(): number {
    if (this.sizeIsCount) {
      this.countedAt = performance.now();
      return statSync(FOLDER).size;
    }
    if (performance.now() >= this.listAt) void this.list();
    return this.listed;
  }

  private async list(): Promise<void> {
    const beganAt = performance.now();
    this.listAt = Infinity;
    try {
      this.listed = (await readdir(FOLDER)).length;
    } catch (error) {
      if ((error as NodeJS.ErrnoException).code === 'EMFILE') this.listed = this.limit;
    }
    this.countedAt = beganAt;
    this.listAt = performance.now() + Math.min(this.listed * PAUSE_MS_PER_DESCRIPTOR, MAX_PAUSE_MS);
  }
}
