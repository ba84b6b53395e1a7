// Decides how much one worker sheds when it is short of CPU. Pure: readings in, a cut-off out.
//
// What is regulated is the rate admitted, not the share shed. So a rise in demand is shed at once without touching the
// useful work, and when demand falls below the allowance nothing is shed, with no wait for the controller to unwind.
import type { OverloadConfig } from '../../config/sections/overload.ts';
import { LEAST_URGENT } from '../../sbi/headers/priority.ts';

export const URGENCIES = LEAST_URGENT + 1;

export interface CpuReading {
  readonly elapsedMs: number;
  readonly usagePercent: number;
  readonly loopDelayMs: number;
  /** Requests since the last reading, by urgency. */
  readonly arrivals: ArrayLike<number>;
}

/** Long enough to ride out bursts, and compilation at start-up. */
const BEGIN_AFTER_MS = 2000;
const END_AFTER_MS = 600;
/** A reading to the contrary takes back this many times its length. A restart would let one dip a second hide overload. */
const SETBACK = 4;
/** Overload does not end while the allowance only just covers the demand. */
const HEADROOM_TO_END = 1.25;
const SMOOTHING_MS = 300;
/** A stall does not make a worker forget what it can do, but costlier traffic does in time. */
const PEAK_MEMORY_MS = 10_000;
/** An error of 0.1 changes the allowance by about 15% a second. */
const GAIN_PER_MS = 0.0015;
/** The proportional term. Without it, the allowance and the backlog would swing around each other. */
const DAMPING = 1;
/** The largest error that delay gives. A backlog sums up past excess, so a strong answer to it would overshoot. */
const DELAY_WEIGHT = 0.15;
/** Requests a second from which an allowance of nothing grows again. */
const RESTART_RATE = 20;
/** The most that the allowance is multiplied by in one step, when usage is under half of its target. */
const MAX_LEAP = 4;

export class CpuRegulator {
  overloaded = false;
  /** Requests more urgent than this pass, those less urgent are shed, and of these `passShare` pass. */
  cutoff = URGENCIES;
  passShare = 1;
  /** Of all requests. */
  shedShare = 0;
  /** Requests a second. Like the other measurements, it is smoothed. */
  demand = 0;
  private readonly demandByUrgency = new Float64Array(URGENCIES);
  private usage = 0;
  private delayMs = 0;
  /** Requests a second to admit. */
  private allowance = 0;
  /** The best rate of late with nothing shed, and the usage that came with it. */
  private peakRate = 0;
  private peakUsage = 0;
  private leaningMs = 0;
  private lastError = 0;

  /** Bit n of `protectedMask` keeps urgency n from being shed. */
  update(reading: CpuReading, settings: OverloadConfig['cpu'], protectedMask: number): void {
    this.smooth(reading);
    if (this.shedShare === 0) this.notePeak(reading.elapsedMs);
    const leansAway = this.overloaded ? this.isCalm(settings) : this.isPressed(reading, settings);
    this.leaningMs = Math.max(0, this.leaningMs + (leansAway ? 1 : -SETBACK) * reading.elapsedMs);
    if (this.leaningMs >= (this.overloaded ? END_AFTER_MS : BEGIN_AFTER_MS)) {
      this.overloaded = !this.overloaded;
      this.leaningMs = 0;
    }
    if (this.overloaded) this.steer(reading, settings);
    else this.allowance = Infinity;
    this.apportion(protectedMask);
  }

  private smooth({ elapsedMs, usagePercent, loopDelayMs, arrivals }: CpuReading): void {
    const weight = 1 - Math.exp(-elapsedMs / SMOOTHING_MS);
    this.usage += weight * (usagePercent - this.usage);
    this.delayMs += weight * (loopDelayMs - this.delayMs);
    this.demand = 0;
    for (let urgency = 0; urgency < URGENCIES; urgency++) {
      const rate = (1000 * arrivals[urgency]) / elapsedMs;
      // Without an arrival the average would never quite reach zero, and a trace of it would count as being shed.
      const smoothed = this.demandByUrgency[urgency] + weight * (rate - this.demandByUrgency[urgency]);
      this.demand += this.demandByUrgency[urgency] = smoothed < 0.1 ? 0 : smoothed;
    }
  }

  private notePeak(elapsedMs: number): void {
    this.peakRate *= Math.exp(-elapsedMs / PEAK_MEMORY_MS);
    if (this.demand < this.peakRate) return;
    this.peakRate = this.demand;
    this.peakUsage = this.usage;
  }

  /** One heartbeat's delay may be a passing stall, so only its average tells. */
  private isPressed({ usagePercent }: CpuReading, { onsetPercent, minLoopDelayMs }: OverloadConfig['cpu']): boolean {
    return onsetPercent < 100 && usagePercent >= onsetPercent && this.delayMs >= minLoopDelayMs;
  }

  /** Busy but keeping up is healthy. */
  private isCalm({ abatementPercent, minLoopDelayMs }: OverloadConfig['cpu']): boolean {
    const hasRoom = this.allowance >= HEADROOM_TO_END * this.demand;
    return hasRoom && (this.usage < abatementPercent || this.delayMs < minLoopDelayMs / 2);
  }

  private steer({ elapsedMs, usagePercent }: CpuReading, settings: OverloadConfig['cpu']): void {
    const { onsetPercent, abatementPercent, minLoopDelayMs, keepPercent } = settings;
    const target = (onsetPercent + abatementPercent) / 2;
    const usageError = Math.max(-1, Math.min(1, Math.log((this.usage + 0.01) / target)));
    const delayError = (DELAY_WEIGHT * (this.delayMs - minLoopDelayMs)) / (this.delayMs + minLoopDelayMs);
    const error = minLoopDelayMs === 0 ? usageError : Math.min(usageError, delayError);

    if (error > 0) this.allowance = Math.min(this.allowance, this.demand);
    const integral = GAIN_PER_MS * error * Math.min(elapsedMs, 2 * SMOOTHING_MS);
    this.allowance *= Math.exp(-integral - DAMPING * (error - this.lastError));
    this.lastError = error;
    if (error < 0) {
      const leap = Math.max(1, Math.min(MAX_LEAP, target / 2 / usagePercent));
      this.allowance = leap * Math.max(this.allowance, RESTART_RATE);
    }
    // Consumers that send again the moment they are refused keep a worker busy however much it sheds.
    const capacity = this.peakRate * Math.min(1, target / (this.peakUsage + 0.01));
    this.allowance = Math.max(this.allowance, (capacity * keepPercent) / 100);
  }

  private apportion(protectedMask: number): void {
    let excess = this.demand - this.allowance;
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
