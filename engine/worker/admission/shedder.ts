import { OVERLOAD_CHECKS } from '../../config/admission-terms.ts';
import type { OverloadConfig } from '../../config/sections/overload.ts';
import { FLOAT_ZERO, wallClock } from '../../http2/clock.ts';
import { constantProblem, type Problem } from '../../sbi/problem.ts';
import { COUNTERS } from '../../telemetry/families.ts';
import { Gauge, Overload, type Vitals } from '../../telemetry/vitals.ts';
import type { WorkerContext } from '../context.ts';
import { OVERLOAD_SETTINGS } from '../messages/overload.ts';
import { REHEARSALS } from '../message/rehearsal.ts';
import type { RequestGlance } from '../message/request-glance.ts';
import { CpuRegulator, URGENCIES } from './cpu-regulator.ts';
import { LoadMeter } from './load-meter.ts';
import { SubscriberCut } from './subscriber-cut.ts';

const SHORTEST_READING_MS = 5;

/** The answer for one combination of causes, and the counter cells for it, by urgency. */
interface Refusal {
  readonly problem: Problem;
  readonly resource: string;
  readonly cells: number[];
}

/** Turns requests away while the SCP is overloaded. */
export class Shedder {
  private readonly context: WorkerContext;
  private readonly vitals: Vitals;
  private readonly meter = new LoadMeter();
  private readonly cut = new SubscriberCut();
  private regulator = new CpuRegulator();
  /** The regulator's. */
  private cutoff = URGENCIES;
  private rehearsalsLeft = REHEARSALS;
  // Since the last reading.
  private readonly arrivals = new Uint32Array(URGENCIES);
  private refused = 0;
  private queueDelayMs = FLOAT_ZERO;
  private queuedBytes = 0;
  private settings!: OverloadConfig;
  private protectedMask = 0;
  private sparedMask = 0;
  private refusals: Refusal[] = [];

  constructor(context: WorkerContext) {
    this.context = context;
    this.vitals = context.vitals;
    this.apply(context.config.overload);
    context.primary.subscribe(OVERLOAD_SETTINGS, (settings) => this.apply(settings));
  }

  /** While it is false, no request needs to be judged. */
  get screens(): boolean {
    return (this.rehearsalsLeft | (URGENCIES - this.cutoff) | (this.vitals.overload & Overload.memory)) !== 0;
  }

  judge(request: RequestGlance): Problem | null {
    const { urgency } = request;
    const { cutoff } = this;
    // Memory leaves no room to regulate: whatever is admitted may be what the process dies of.
    const exhausted = this.vitals.overload & Overload.memory;
    if (this.rehearsalsLeft > 0) this.rehearsalsLeft--;
    if (this.isSpared(urgency)) return null;
    if (exhausted === 0 && (urgency < cutoff || (urgency === cutoff && this.cut.passes(request.subscriberHash))))
      return null;
    this.arrivals[urgency]++;
    this.refused++;
    this.meter.onRefusal();
    return this.refuse(exhausted || Overload.cpu, urgency);
  }

  onAdmitted(urgency: number): void {
    this.arrivals[urgency]++;
    this.meter.onAdmission();
  }

  /** For a request that needs a new connection while `Vitals.refusesDials`. */
  admitDial(urgency: number): Problem | null {
    return this.isSpared(urgency) ? null : this.refuse(Overload.fileDescriptors, urgency);
  }

  noteQueue(delayMs: number, bytes: number): void {
    this.queueDelayMs = delayMs;
    this.queuedBytes = bytes;
  }

  /** Measures, and publishes what follows. At each heartbeat, and more often while requests pour in. */
  regulate(): void {
    const { regulator, arrivals, meter, vitals } = this;
    if (meter.sinceReadMs < SHORTEST_READING_MS) return;
    meter.read();
    const { elapsedMs } = meter;
    const usagePercent = Math.max(meter.busyPercent, vitals.coresPermille / 10);
    const queue = { delayMs: this.queueDelayMs * meter.cpuShare, bytes: this.queuedBytes };
    const refusals = {
      count: this.refused,
      cpuShare: (this.refused * meter.refusalMs) / (meter.cpuShare * elapsedMs),
    };
    const reading = { elapsedMs, usagePercent, loopDelayMs: meter.turnCpuMs, arrivals, queue, refusals };
    regulator.update(reading, this.settings.cpu, this.protectedMask);
    if (regulator.overloaded) this.cut.aimAt(regulator.passShare, elapsedMs, wallClock());
    arrivals.fill(0);
    this.refused = 0;
    this.report();
  }

  private isSpared(urgency: number): boolean {
    return (this.sparedMask & (1 << urgency)) !== 0;
  }

  private report(): void {
    const { regulator } = this;
    const { vitals, index } = this.context;
    this.cutoff = regulator.cutoff;
    vitals.set(index, Gauge.cpuOverloaded, Number(regulator.overloaded));
    vitals.set(index, Gauge.cpuOverloadLasts, Number(regulator.isLasting));
    vitals.set(index, Gauge.flooded, Number(regulator.isFlooded));
    vitals.set(index, Gauge.queueDelayMicros, Math.min(1000 * this.queueDelayMs, 2 ** 31 - 1));
    vitals.set(index, Gauge.shedPermille, Math.ceil(regulator.shedShare * 1000));
    vitals.set(index, Gauge.demandPerSecond, Math.ceil(regulator.demand));
  }

  private apply(settings: OverloadConfig): void {
    this.settings = settings;
    this.protectedMask = settings.protectedPriorities.reduce((mask, priority) => mask | (1 << priority), 0);
    this.sparedMask = settings.actions.rejectRequests ? this.protectedMask : -1;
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
