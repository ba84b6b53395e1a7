import { OVERLOAD_CHECKS } from '../../config/admission-terms.ts';
import type { OverloadConfig } from '../../config/sections/overload.ts';
import { constantProblem, type Problem } from '../../sbi/problem.ts';
import { COUNTERS } from '../../telemetry/families.ts';
import { Gauge, Overload } from '../../telemetry/vitals.ts';
import type { WorkerContext } from '../context.ts';
import { OVERLOAD_SETTINGS } from '../messages/overload.ts';
import { CpuRegulator, URGENCIES } from './cpu-regulator.ts';

/** The answer for one combination of causes, and the counter cells for it, by urgency. */
interface Refusal {
  readonly problem: Problem;
  readonly resource: string;
  readonly cells: number[];
}

/** Turns requests away while the SCP is overloaded. */
export class Shedder {
  private readonly context: WorkerContext;
  private regulator = new CpuRegulator();
  private readonly arrivals = new Uint32Array(URGENCIES);
  private settings!: OverloadConfig;
  private protectedMask = 0;
  private refusals: Refusal[] = [];

  constructor(context: WorkerContext) {
    this.context = context;
    this.apply(context.config.overload);
    context.primary.subscribe(OVERLOAD_SETTINGS, (settings) => this.apply(settings));
  }

  admit(urgency: number): Problem | null {
    const { regulator } = this;
    // Memory leaves no room to regulate: whatever is admitted may be what the process dies of.
    const exhausted = this.context.vitals.overload & Overload.memory;
    this.arrivals[urgency]++;
    if (exhausted === 0 && urgency < regulator.cutoff) return null;
    if (this.isSpared(urgency)) return null;
    if (exhausted !== 0) return this.refuse(exhausted, urgency);
    // By chance, not by count: every nth request could always be the same consumer's.
    return urgency === regulator.cutoff && Math.random() < regulator.passShare
      ? null
      : this.refuse(Overload.cpu, urgency);
  }

  /** For a request that needs a new connection while `Vitals.refusesDials`. */
  admitDial(urgency: number): Problem | null {
    return this.isSpared(urgency) ? null : this.refuse(Overload.fileDescriptors, urgency);
  }

  /** Takes the heartbeat's latest measurements from Vitals, and publishes what follows from them. */
  regulate(elapsedMs: number): void {
    const { regulator, arrivals } = this;
    const { vitals, index } = this.context;
    const usagePercent = Math.max(vitals.get(index, Gauge.busyPermille), vitals.coresPermille) / 10;
    const loopDelayMs = vitals.get(index, Gauge.loopDelayMicros) / 1000;
    regulator.update({ elapsedMs, usagePercent, loopDelayMs, arrivals }, this.settings.cpu, this.protectedMask);
    arrivals.fill(0);
    this.report();
  }

  private isSpared(urgency: number): boolean {
    return (this.protectedMask & (1 << urgency)) !== 0 || !this.settings.actions.rejectRequests;
  }

  private report(): void {
    const { regulator } = this;
    const { vitals, index } = this.context;
    vitals.set(index, Gauge.cpuOverloaded, Number(regulator.overloaded));
    vitals.set(index, Gauge.shedPermille, Math.ceil(regulator.shedShare * 1000));
    vitals.set(index, Gauge.demandPerSecond, Math.ceil(regulator.demand));
  }

  private apply(settings: OverloadConfig): void {
    this.settings = settings;
    this.protectedMask = settings.protectedPriorities.reduce((mask, priority) => mask | (1 << priority), 0);
    this.refusals = [];
    if (settings.cpu.onsetPercent < 100) return;
    this.regulator = new CpuRegulator();
    this.report();
  }

  private refuse(causes: number, urgency: number): Problem {
    const { sheet } = this.context.reporter;
    const { problem, resource, cells } = (this.refusals[causes] ??= this.refusalFor(causes));
    sheet.cells[(cells[urgency] ??= sheet.offsetOf(COUNTERS.shed.name, [resource, `${urgency}`]))]++;
    return problem;
  }

  private refusalFor(causes: number): Refusal {
    const resources = OVERLOAD_CHECKS.filter((resource) => causes & Overload[resource]);
    const problem = constantProblem({
      status: this.settings.status,
      cause: 'NF_CONGESTION',
      detail: `The SCP is overloaded (${resources.join(', ')})`,
      retryAfterSeconds: 1,
    });
    return { problem, resource: resources[0], cells: [] };
  }
}
