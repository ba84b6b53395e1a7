import { FLOAT_ZERO } from '../../http2/clock.ts';

/** The requests that wait to be read: how long the oldest has, and their size. */
export interface QueueReading {
  readonly delayMs: number;
  readonly bytes: number;
}

const WINDOW_MS = 40;
/** A queue that a window leaves at less than this share of its size is what a burst or a stall left, and will go. */
const SHRINKING = 0.95;

/** A hiccup is worked off gently, which spares sessions: all that can go does only at this many times the delay allowed. */
const UTMOST = 2.5;
/** After this, a queue may hide a longer one in its consumers, whose streams have run out. */
const PATIENCE_MS = 150;

/** Tells a queue that too much demand keeps up from one that is passing. */
export class StandingQueue {
  /** Its delay is at least half of what is allowed. */
  isWaiting = false;
  /** It is past the delay allowed, and has not shrunk of late. */
  stands = false;
  /** How hard it has to be worked off, from 0 to 1. */
  lateness = FLOAT_ZERO;
  private waitingMs = FLOAT_ZERO;
  private windowMs = FLOAT_ZERO;
  private windowBytes = 0;
  private hasHeld = false;
  private onTimeMs = Infinity;

  update(queue: QueueReading | undefined, elapsedMs: number, allowedMs: number): void {
    const { delayMs = 0, bytes = 0 } = queue ?? {};
    const isLate = allowedMs > 0 && delayMs >= allowedMs;
    const wasWaiting = this.isWaiting;
    this.isWaiting = allowedMs > 0 && delayMs >= allowedMs / 2;
    this.waitingMs = this.isWaiting ? this.waitingMs + elapsedMs : 0;
    const byDelay = isLate ? (delayMs / allowedMs - 1) / (UTMOST - 1) : 0;
    this.lateness = Math.min(1, Math.max(0, byDelay, this.waitingMs / PATIENCE_MS - 1));
    this.onTimeMs = this.lateness > 0 ? 0 : this.onTimeMs + elapsedMs;
    this.windowMs += elapsedMs;
    if (!wasWaiting || this.windowMs >= WINDOW_MS) {
      this.hasHeld = wasWaiting && bytes >= SHRINKING * this.windowBytes;
      [this.windowMs, this.windowBytes] = [0, bytes];
    }
    this.stands = isLate && this.hasHeld;
  }

  /** For when overload begins: the queue is no hiccup. */
  losePatience(): void {
    this.waitingMs = 2 * PATIENCE_MS;
    this.lateness = Number(this.isWaiting);
    this.onTimeMs = 0;
  }

  /** How far back an average should reach: not into the time when the queue was late, when all rates were different. */
  memoryMs(leastMs: number, mostMs: number): number {
    return Math.min(mostMs, Math.max(leastMs, this.onTimeMs / 2 - leastMs));
  }
}
