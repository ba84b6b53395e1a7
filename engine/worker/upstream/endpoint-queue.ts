import { clock } from '../../http2/clock.ts';
import { AnswerSample } from '../../routing/answer-sample.ts';
import type { Endpoint } from '../../routing/instance.ts';
import { configuredMaximum, limitMetBy } from '../../routing/pending.ts';
import { PriorityQueue, type QueueEntry } from '../../routing/priority-queue.ts';
import { QueueDetector } from '../../routing/queue-detector.ts';
import {
  beginLimit,
  beginShedding,
  concurrencyLimitOf,
  hasPlace,
  isInRound,
  isLimited,
  isOverflowing,
  isShedding,
  renewLimit,
  updateLimit,
} from '../../routing/shared-limit.ts';
import { LEAST_URGENT } from '../../sbi/headers/priority.ts';
import type { Attempt } from './attempt.ts';

const TICK_MS = 5;
const MIN_SHORT_QUEUE = 16;
/** A long queue is shed over many turns of the event loop, so that urgent requests do not wait for that. */
const MAX_SHED_AT_ONCE = 32;

export interface Queued {
  /** Once, unless it is withdrawn first. It must not throw. */
  onTurn(hasPlace: boolean): void;
}

type Answered = Pick<Attempt, 'startedAt' | 'pendingWhenSent' | 'isRefusal'>;

/** What a worker knows of its own delays. */
export interface Lateness {
  readonly lateMs: number;
}

/** One worker's side of an endpoint's concurrency limit: its answers, and the requests that wait for a place. */
export class EndpointQueue {
  /** The latest, as each generation of the table has objects of its own. */
  endpoint: Endpoint;
  /** It has been dropped from Backpressure; whoever kept it must ask for a new one. */
  forgotten = false;
  usedAt = clock.now;
  readonly detector = new QueueDetector();
  private readonly lateness: Lateness;
  private readonly sample = new AnswerSample();
  private readonly waiting = new PriorityQueue<Queued>();
  /** Runs only while there is a limit, or something waits. */
  private timer: NodeJS.Timeout | null = null;
  private isServeDue = false;
  private hasHeldBack = false;

  constructor(endpoint: Endpoint, lateness: Lateness) {
    this.endpoint = endpoint;
    this.lateness = lateness;
    this.detector.nextWindow(clock.now);
  }

  get isIdle(): boolean {
    return this.timer === null;
  }

  /** How many more wait than may while it sheds: as many as the limit, or of urgent ones the configured maximum. */
  private get excess(): number {
    const { live, slot, rules } = this.endpoint;
    if (this.waiting.size === 0 || this.waiting.leastUrgent!.urgency <= rules.urgentUpTo)
      return this.waiting.size - configuredMaximum(this.endpoint);
    const length = Math.max(
      MIN_SHORT_QUEUE,
      Math.min(concurrencyLimitOf(this.endpoint, clock.now), live.pendingAt(slot)),
    );
    return Math.min(live.waitingAt(slot) - length, this.waiting.size - Math.ceil(length / live.workers));
  }

  verdictFor(urgency: number): 'wait' | 'concurrency-limit' | null {
    if (this.waiting.size === 0) return this.mayGo(urgency) ? null : 'wait';
    const isFull = isShedding(this.endpoint, clock.now) && this.excess >= 0;
    return isFull && urgency >= this.waiting.leastUrgent!.urgency ? 'concurrency-limit' : 'wait';
  }

  add(item: Queued, urgency: number): QueueEntry<Queued> {
    const entry = this.waiting.add(item, urgency, clock.now);
    this.hasHeldBack = true;
    this.publish();
    this.keepTicking();
    this.serveSoon();
    return entry;
  }

  withdraw(entry: QueueEntry<Queued>): void {
    this.waiting.remove(entry);
    this.publish();
  }

  onAnswer({ startedAt: sentAt, pendingWhenSent: pending, isRefusal }: Answered): void {
    const { endpoint, detector } = this;
    const { now } = clock;
    const hasLimit = isLimited(endpoint, now);
    const sample = hasLimit ? this.sample : detector.sample;
    if (hasLimit && !isInRound(endpoint, sentAt, pending)) sample.served += isRefusal ? 0 : 1;
    else if (isRefusal) sample.addRefused(pending);
    // A request and its answer each wait for a turn of our loop.
    else sample.addServed(now - sentAt, pending, 2 * this.lateness.lateMs);
    if (isRefusal || hasLimit) endpoint.calmPending = 0;
    if (hasLimit) return this.keepTicking();
    if (!detector.hasWindow(now, endpoint)) return;
    if (detector.suspects(now, endpoint)) beginLimit(endpoint, sample, now - detector.windowBeganAt, now);
    detector.nextWindow(now);
    this.usedAt = now;
  }

  /** After the sockets have been read, so that no request goes on inside another's call. */
  serveSoon(): void {
    if (this.isServeDue || this.waiting.size === 0) return;
    this.isServeDue = true;
    setImmediate(this.serve);
  }

  private mayGo(urgency: number): boolean {
    const { endpoint } = this;
    const limit = concurrencyLimitOf(endpoint, clock.now) || Infinity;
    return hasPlace(endpoint, limit, urgency) && limitMetBy(urgency, endpoint, clock.now) === null;
  }

  private readonly serve = (): void => {
    const { waiting } = this;
    const now = clock.update();
    while (waiting.size > 0 && this.mayGo(waiting.mostUrgent!.urgency)) this.release(waiting.mostUrgent!, true);
    if (waiting.size > 0 && isOverflowing(this.endpoint)) beginShedding(this.endpoint, now);
    const sheds = isShedding(this.endpoint, now);
    for (let n = 0; sheds && n < MAX_SHED_AT_ONCE && this.excess > 0; n++) this.release(waiting.leastUrgent!, false);
    this.isServeDue = false;
  };

  private readonly tick = (): void => {
    const { endpoint, sample, waiting } = this;
    const now = (this.usedAt = clock.update());
    if (concurrencyLimitOf(endpoint, now) === 0 && waiting.size === 0) {
      clearInterval(this.timer!);
      this.timer = null;
    }
    if (this.hasHeldBack || waiting.size > 0) renewLimit(endpoint, now);
    if (isLimited(endpoint, now)) updateLimit(endpoint, sample, now);
    this.hasHeldBack = false;
    sample.clear();
    this.serve();
    for (let urgency = LEAST_URGENT; urgency > endpoint.rules.urgentUpTo && waiting.size > 0; urgency--)
      this.expire(urgency, now);
  };

  /** Until it sheds, a request may wait as long as it could have waited at the producer. An urgent one has its lifetime. */
  private expire(urgency: number, now: number): void {
    const { endpoint, waiting } = this;
    const { responseTimeoutMs, maxQueueMs } = endpoint.rules;
    const allowedMs = isShedding(endpoint, now) ? maxQueueMs : responseTimeoutMs;
    for (let n = 0; n < MAX_SHED_AT_ONCE && now - (waiting.oldestOf(urgency)?.since ?? now) > allowedMs; n++) {
      beginShedding(endpoint, now);
      this.release(waiting.oldestOf(urgency)!, false);
    }
  }

  private release(entry: QueueEntry<Queued>, hasPlace: boolean): void {
    this.withdraw(entry);
    entry.item.onTurn(hasPlace);
  }

  private publish(): void {
    this.endpoint.live.setWaiting(this.endpoint.slot, this.waiting.size, this.waiting.urgencies);
  }

  private keepTicking(): void {
    this.timer ??= setInterval(this.tick, TICK_MS).unref();
  }
}
