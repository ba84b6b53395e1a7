import { allowedCores } from '../config/cgroup.ts';
import { Gauge, type Vitals } from '../telemetry/vitals.ts';
import type { Slot } from './supervisor.ts';

export class CpuMeter {
  private readonly cores = allowedCores();
  private readonly vitals: Vitals;
  private usedMs = 0;
  private readAt = 0;

  constructor(vitals: Vitals) {
    this.vitals = vitals;
  }

  /** Usage since the last call. CPU runs out when the allowed cores do, or when the workers have no idle time left. */
  read(workers: readonly Slot[]): { cpu: number; loopDelayMs: number } {
    const { user, system } = process.cpuUsage();
    const usedMs = (user + system) / 1000;
    const now = performance.now();
    const ofCores = (usedMs - this.usedMs) / (now - this.readAt) / this.cores;
    this.usedMs = usedMs;
    this.readAt = now;

    // A worker in the middle of a long turn has not been able to say so.
    let busy = 0;
    const delays = workers.map(({ index, silentMs }) => {
      busy += (silentMs > 0 ? 1 : this.vitals.get(index, Gauge.busyPermille) / 1000) / workers.length;
      return Math.max(silentMs, this.vitals.get(index, Gauge.loopDelayMicros) / 1000);
    });
    // The lower median, so that one slow worker does not make the others shed.
    const loopDelayMs = delays.toSorted((a, b) => a - b)[(delays.length - 1) >> 1] ?? 0;
    return { cpu: 100 * Math.min(1, Math.max(ofCores, busy)), loopDelayMs };
  }
}
