import { allowedCores } from '../config/cgroup.ts';

export class CpuMeter {
  private readonly cores = allowedCores();
  private usedMs = 0;
  private readAt = 0;

  /** The share of the allowed cores that the whole process has used since the last call, from 0 to 1. */
  read(): number {
    const { user, system } = process.cpuUsage();
    const usedMs = (user + system) / 1000;
    const now = performance.now();
    const share = (usedMs - this.usedMs) / (now - this.readAt) / this.cores;
    this.usedMs = usedMs;
    this.readAt = now;
    return Math.min(1, share);
  }
}
