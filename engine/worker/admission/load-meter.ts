import { clock, FLOAT_ZERO, loopTurns } from '../../http2/clock.ts';

/** One refusal in this many is timed. */
const TIMED_EVERY = 128;
/** The kernel may count CPU time in ticks of several milliseconds. */
const CPU_MEMORY_MS = 100;
const FIRST_GUESS_MS = 0.001;

function threadCpuMs(): number {
  const { user, system } = process.threadCpuUsage();
  return (user + system) / 1000;
}

/**
 * Measures how this thread fares. Delays are counted in its own CPU time: while the host runs something else, requests
 * wait through no fault of the load, and refusing some would not help the others.
 */
export class LoadMeter {
  // As of the last `read`, and over the time since the one before.
  elapsedMs = FLOAT_ZERO;
  busyPercent = FLOAT_ZERO;
  turnCpuMs = FLOAT_ZERO;
  /** What one refusal takes, from its header block to its answer. */
  refusalMs = FIRST_GUESS_MS;
  private readAt = clock.update();
  private usage = performance.eventLoopUtilization();
  private cpuMs = threadCpuMs();
  private turns = loopTurns();
  private recentCpuMs = FLOAT_ZERO;
  private recentBusyMs = FLOAT_ZERO;
  private untimed = 0;
  private timedSince = FLOAT_ZERO;

  /** The share of its busy time in which the thread ran, of late. */
  get cpuShare(): number {
    return Math.min(1, (this.recentCpuMs + 1) / (this.recentBusyMs + 1));
  }

  get sinceReadMs(): number {
    return clock.update() - this.readAt;
  }

  read(): void {
    const [usage, cpuMs, turns] = [performance.eventLoopUtilization(), threadCpuMs(), loopTurns()];
    this.elapsedMs = this.sinceReadMs;
    const { active, utilization } = performance.eventLoopUtilization(usage, this.usage);
    const kept = Math.exp(-this.elapsedMs / CPU_MEMORY_MS);
    this.recentCpuMs = this.recentCpuMs * kept + cpuMs - this.cpuMs;
    this.recentBusyMs = this.recentBusyMs * kept + active;
    this.busyPercent = 100 * utilization;
    this.turnCpuMs = (active * this.cpuShare) / Math.max(1, turns - this.turns);
    [this.readAt, this.usage, this.cpuMs, this.turns] = [clock.now, usage, cpuMs, turns];
  }

  onAdmission(): void {
    this.timedSince = 0;
  }

  /** The time from one refusal to the next, with no admission between, is the cost of one. */
  onRefusal(): void {
    if (this.timedSince !== 0) {
      // The next may have come with another read, long afterwards.
      const ms = Math.min(performance.now() - this.timedSince, 3 * this.refusalMs);
      this.refusalMs += (ms - this.refusalMs) / 32;
      this.timedSince = 0;
    } else if (++this.untimed === TIMED_EVERY) {
      this.untimed = 0;
      this.timedSince = performance.now();
    }
  }
}
