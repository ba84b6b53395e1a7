// Decides how much one worker sheds when it is short of CPU. Pure: readings in, a cut-off out.
//
// What is regulated is the rate admitted, not the share shed. So a rise in demand is shed at once without touching the
// useful work, and when demand falls below the allowance nothing is shed, with no wait for the controller to unwind.
import type { OverloadConfig } from '../../config/sections/overload.ts';
import { FLOAT_ZERO } from '../../http2/clock.ts';
import { LEAST_URGENT } from '../../sbi/headers/priority.ts';
import { StandingQueue, type QueueReading } from './standing-queue.ts';

export const URGENCIES = LEAST_URGENT + 1;

export interface CpuReading {
  readonly elapsedMs: number;
  readonly usagePercent: number;
  readonly loopDelayMs: number;
  /** Requests since the last reading, by urgency. */
  readonly arrivals: ArrayLike<number>;
  /** Without it, only the loop delay tells. */
  readonly queue?: QueueReading;
  /** Those of the arrivals that were shed, and their share of the CPU time. */
  readonly refusals?: { readonly count: number; readonly cpuShare: number };
}

type CpuSettings = OverloadConfig['cpu'];

/** Unless a queue stands. Long enough to ride out bursts, and compilation at start-up. */
const BEGIN_AFTER_MS = 2000;
/** Until it has had so many requests, V8 is still compiling, and a worker is about to be several times quicker. */
const WARM_REQUESTS = 100_000;
const END_AFTER_MS = 600;
/** A reading to the contrary takes back this many times its length. A restart would let one dip a second hide overload. */
const SETBACK = 4;
/** Overload does not end while the allowance only just covers the demand. */
const HEADROOM_TO_END = 1.25;
const SMOOTHING_MS = 300;
/** While a queue is late, requests come as fast as the worker takes them, which changes with every step. */
const LATE_SMOOTHING_MS = 20;
/** A stall does not make a worker forget what it can do, but costlier traffic does in time. */
const PEAK_MEMORY_MS = 10_000;
/** An error of 0.1 changes the allowance by about 15% a second. */
const GAIN_PER_MS = 0.0015;
/** A queue shows the effect of a change at once, so it can be steered more briskly. */
const QUEUE_GAIN_PER_MS = 3 * GAIN_PER_MS;
/** The proportional term. Without it, the allowance and the backlog would swing around each other. */
const DAMPING = 1;
/** The largest error that delay gives. A backlog sums up past excess, so a strong answer to it would overshoot. */
const DELAY_WEIGHT = 0.15;
/** Requests a second from which an allowance of nothing grows again. */
const RESTART_RATE = 20;
/** The most that the allowance is multiplied by in one step, when usage is under half of its target. */
const MAX_LEAP = 4;
/**
 * A worker that has been catching up for so long is flooded, and stops trying to answer everything. It could not
 * overtake twice its capacity after that, so this must outlast a stall, and V8's compiling at the first surge.
 */
const FLOODED_AFTER_MS = 1500;
/** It then admits this share of what it reads, or twice `keepPercent` of its capacity if that is less. */
const FLOODED_SHARE = 1 / 2;

const isBusy = ({ usagePercent }: CpuReading, { onsetPercent }: CpuSettings): boolean =>
  onsetPercent < 100 && usagePercent >= onsetPercent;

export class CpuRegulator {
  overloaded = false;
  /** It has been short of CPU for longer than a burst lasts. */
  isLasting = false;
  /** It leaves to its consumers the requests that it has no time to refuse. */
  isFlooded = false;
  /** Requests more urgent than this pass, those less urgent are shed, and of these `passShare` pass. */
  cutoff = URGENCIES;
  passShare = 1;
  /** Of all requests. */
  shedShare = FLOAT_ZERO;
  /** Requests a second. Like the other measurements, it is smoothed. */
  demand = FLOAT_ZERO;
  private readonly demandByUrgency = new Float64Array(URGENCIES);
  private readonly standing = new StandingQueue();
  private admitted = FLOAT_ZERO;
  private refusingShare = FLOAT_ZERO;
  private usage = FLOAT_ZERO;
  private delayMs = FLOAT_ZERO;
  /** Requests a second to admit, when there is no catching up to do. */
  private allowance = FLOAT_ZERO;
  /** The best rate of late with nothing shed, and the usage that came with it. */
  private peakRate = FLOAT_ZERO;
  private peakUsage = FLOAT_ZERO;
  private requests = FLOAT_ZERO;
  private leaningMs = FLOAT_ZERO;
  private overloadedMs = FLOAT_ZERO;
  private catchingUpMs = FLOAT_ZERO;
  private lastError = FLOAT_ZERO;

  /** Bit n of `protectedMask` keeps urgency n from being shed. */
  update(reading: CpuReading, settings: CpuSettings, protectedMask: number): void {
    this.standing.update(reading.queue, reading.elapsedMs, settings.minLoopDelayMs);
    const isSurge = this.isSurge(reading, settings);
    if (isSurge) this.standing.losePatience();
    this.smooth(reading);
    this.noteCapacity(reading);
    this.changeState(reading, settings, isSurge);
    if (this.overloaded) this.steer(reading, settings);
    else this.allowance = Infinity;
    this.apportion(this.overloaded ? this.catchUp(reading, settings) : Infinity, protectedMask);
  }

  private smooth({ elapsedMs, usagePercent, loopDelayMs, arrivals, queue, refusals }: CpuReading): void {
    const weight = 1 - Math.exp(-elapsedMs / this.standing.memoryMs(LATE_SMOOTHING_MS, SMOOTHING_MS));
    let admitted = -(refusals?.count ?? 0);
    this.usage += weight * (usagePercent - this.usage);
    this.delayMs += weight * (Math.max(loopDelayMs, queue?.delayMs ?? 0) - this.delayMs);
    this.demand = 0;
    for (let urgency = 0; urgency < URGENCIES; urgency++) {
      const rate = (1000 * arrivals[urgency]) / elapsedMs;
      // Without an arrival the average would never quite reach zero, and a trace of it would count as being shed.
      const smoothed = this.demandByUrgency[urgency] + weight * (rate - this.demandByUrgency[urgency]);
      this.demand += this.demandByUrgency[urgency] = smoothed < 0.1 ? 0 : smoothed;
      admitted += arrivals[urgency];
    }
    this.requests += admitted;
    this.admitted += weight * ((1000 * admitted) / elapsedMs - this.admitted);
    this.refusingShare += weight * (Math.min(0.95, refusals?.cpuShare ?? 0) - this.refusingShare);
  }

  /** In overload, a worker's capacity is what it would serve if the CPU of its refusals went to that too. */
  private noteCapacity({ elapsedMs, refusals }: CpuReading): void {
    if (this.shedShare > 0 && refusals === undefined) return;
    const rate = this.admitted / (1 - this.refusingShare);
    this.peakRate *= this.shedShare > 0 || this.standing.stands ? 0 : Math.exp(-elapsedMs / PEAK_MEMORY_MS);
    if (rate < this.peakRate) return;
    this.peakRate = rate;
    this.peakUsage = this.usage;
  }

  private isSurge(reading: CpuReading, settings: CpuSettings): boolean {
    return !this.overloaded && this.standing.stands && this.requests >= WARM_REQUESTS && isBusy(reading, settings);
  }

  private changeState(reading: CpuReading, settings: CpuSettings, isSurge: boolean): void {
    // One heartbeat's delay may be a passing stall, so only its average tells.
    const leansAway = this.overloaded
      ? this.isCalm(settings)
      : isBusy(reading, settings) && this.delayMs >= settings.minLoopDelayMs;
    this.leaningMs = Math.max(0, this.leaningMs + (leansAway ? 1 : -SETBACK) * reading.elapsedMs);
    if (isSurge || this.leaningMs >= (this.overloaded ? END_AFTER_MS : BEGIN_AFTER_MS)) {
      this.overloaded = !this.overloaded;
      this.overloadedMs = this.leaningMs;
      this.leaningMs = this.lastError = this.catchingUpMs = 0;
      this.isFlooded = false;
    } else if (!leansAway) this.overloadedMs += reading.elapsedMs;
    this.isLasting = this.overloaded && this.overloadedMs >= BEGIN_AFTER_MS;
  }

  /** Busy but keeping up is healthy. */
  private isCalm({ abatementPercent, minLoopDelayMs }: CpuSettings): boolean {
    const hasRoom = this.allowance >= HEADROOM_TO_END * this.demand;
    return hasRoom && (this.usage < abatementPercent || this.delayMs < minLoopDelayMs / 2);
  }

  private steer({ elapsedMs, usagePercent, loopDelayMs, queue }: CpuReading, settings: CpuSettings): void {
    const { onsetPercent, abatementPercent, minLoopDelayMs } = settings;
    const target = (onsetPercent + abatementPercent) / 2;
    const usageError = Math.max(-1, Math.min(1, Math.log((this.usage + 0.01) / target)));
    // Where a queue takes up the excess, turns stay short, and the queue is kept at a quarter of the delay allowed.
    const byQueue = queue !== undefined && loopDelayMs < minLoopDelayMs;
    const [delayMs, wantedMs] = byQueue ? [queue.delayMs, minLoopDelayMs / 4] : [this.delayMs, minLoopDelayMs];
    const delayError = (DELAY_WEIGHT * (delayMs - wantedMs)) / (delayMs + minLoopDelayMs);
    const error = minLoopDelayMs === 0 ? usageError : Math.min(usageError, delayError);

    if (error > 0) this.allowance = Math.min(this.allowance, this.demand);
    // With no queue, short turns show how much is to spare: their fixed cost makes a worker look busy at any load.
    const spare = byQueue ? Math.max(0, 1 - (delayMs + loopDelayMs) / wantedMs) ** 2 : 0;
    const perMs = byQueue
      ? QUEUE_GAIN_PER_MS * (error + DELAY_WEIGHT * (this.standing.lateness - spare))
      : GAIN_PER_MS * error;
    const integral = perMs * Math.min(elapsedMs, 2 * SMOOTHING_MS);
    this.allowance *= Math.exp(-integral - DAMPING * (error - this.lastError));
    this.lastError = error;
    if (error < 0) {
      const leap = Math.max(1, Math.min(MAX_LEAP, target / 2 / usagePercent));
      this.allowance = leap * Math.max(this.allowance, RESTART_RATE);
    }
    // Consumers that send again the moment they are refused keep a worker busy however much it sheds.
    this.allowance = Math.max(this.allowance, this.keptRate(settings));
  }

  private keptRate({ onsetPercent, abatementPercent, keepPercent }: CpuSettings): number {
    const target = (onsetPercent + abatementPercent) / 2;
    return (this.peakRate * Math.min(1, target / (this.peakUsage + 0.01)) * keepPercent) / 100;
  }

  /** The rate to admit now. Urgent requests wait in a late queue like any other, so useful work gives way to clear it. */
  private catchUp({ elapsedMs, queue }: CpuReading, settings: CpuSettings): number {
    const kept = this.keptRate(settings);
    const keptInFlood = Math.min(2 * kept, FLOODED_SHARE * this.demand);
    const wanted = Math.max(kept, this.allowance * (1 - this.standing.lateness));
    // Consumers with few streams cannot make the queue late, but can keep it from emptying however much is shed.
    const isBehind = wanted < keptInFlood && (this.standing.isWaiting || (wanted === kept && (queue?.bytes ?? 0) > 0));
    const behindMs = this.catchingUpMs + (isBehind ? 1 : -SETBACK) * elapsedMs;
    this.catchingUpMs = Math.max(0, Math.min(behindMs, 1.25 * FLOODED_AFTER_MS));
    this.isFlooded = this.catchingUpMs > FLOODED_AFTER_MS && wanted <= keptInFlood;
    if (!this.isFlooded) return wanted;
    return (this.allowance = keptInFlood);
  }

  private apportion(allowance: number, protectedMask: number): void {
    let excess = this.demand - allowance;
    let shed = 0;
    this.cutoff = URGENCIES;
    this.passShare = 1;
    for (let urgency = LEAST_URGENT; urgency >= 0 && excess > 0; urgency--) {
      const rate = this.demandByUrgency[urgency];
      if (rate === 0 || protectedMask & (1 << urgency)) continue;
      this.cutoff = urgency;
      this.passShare = Math.max(0, 1 - excess / rate);
      shed += Math.min(rate, excess);
      excess -= rate;
    }
    this.shedShare = shed === 0 ? 0 : shed / this.demand;
  }
}
