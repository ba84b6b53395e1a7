import { clock, wallClock } from '../../http2/clock.ts';
import type { Head } from '../../http2/head.ts';
import { pause } from '../../routing/health.ts';
import type { Endpoint } from '../../routing/instance.ts';
import { UNTRACKED_SLOT } from '../../routing/live-state.ts';
import { isInUrgentReserve, limitMetBy, type PendingLimit } from '../../routing/pending.ts';
import { isWorthTiming } from '../../routing/queue-detector.ts';
import { isRetryBudgetSpent, settleRetryBudget } from '../../routing/retry-budget.ts';
import { concurrencyLimitOf, endLimit } from '../../routing/shared-limit.ts';
import { parseRetryAfter } from '../../sbi/headers/retry-after.ts';
import type { CounterSheet } from '../../telemetry/counter-sheet.ts';
import { COUNTERS } from '../../telemetry/families.ts';
import { NAMES } from '../message/header-names.ts';
import type { SbiRequest } from '../message/request.ts';
import type { Attempt } from './attempt.ts';
import { EndpointQueue, type Lateness } from './endpoint-queue.ts';

/** A queue keeps its endpoint's generation of the table alive, so an idle one goes soon. */
const FORGET_MS = 5000;

type Hindrance = 'retry-budget' | 'concurrency-limit' | 'wait';

/** Holds requests back from producers that have too many: concurrency limits, retry budgets and Retry-After. */
export class Backpressure {
  private readonly sheet: CounterSheet;
  private readonly lateness: Lateness;
  /** By slot. */
  private readonly queues = new Map<number, EndpointQueue>();

  constructor(sheet: CounterSheet, lateness: Lateness) {
    this.sheet = sheet;
    this.lateness = lateness;
  }

  /** Why the request passes the endpoint over; or that it has to wait in its queue; or null if it may go. */
  admit(request: SbiRequest, endpoint: Endpoint | null, last: Attempt | null): Hindrance | null {
    return endpoint !== null && endpoint.live.isTroubled(endpoint.slot)
      ? this.hindranceAt(endpoint, request, last)
      : null;
  }

  private hindranceAt(endpoint: Endpoint, request: SbiRequest, last: Attempt | null): Hindrance | null {
    const { now } = clock;
    const { urgency } = request;
    const { rules } = endpoint;
    if (last?.showsStrain && urgency > rules.urgentUpTo && isRetryBudgetSpent(endpoint, now)) {
      this.sheet.count(COUNTERS.deniedRetries, request.service.name);
      last.isRetryDenied = true;
      return 'retry-budget';
    }
    // A trial goes one at a time as it is.
    if (concurrencyLimitOf(endpoint, now) === 0 || endpoint.ejectedForMs(now) > 0) return null;
    if (!rules.adaptsConcurrency) return (endLimit(endpoint), null);
    const verdict = this.queueOf(endpoint).verdictFor(urgency);
    if (verdict === 'wait') this.sheet.count(COUNTERS.queued, request.service.name);
    return verdict;
  }

  /** Why a first attempt would pass the endpoint over now. Nothing is counted. */
  preview({ urgency }: SbiRequest, endpoint: Endpoint): PendingLimit | 'concurrency-limit' | null {
    const { now } = clock;
    if (!endpoint.rules.adaptsConcurrency || concurrencyLimitOf(endpoint, now) === 0)
      return limitMetBy(urgency, endpoint, now);
    return this.queueOf(endpoint).verdictFor(urgency) === 'concurrency-limit' ? 'concurrency-limit' : null;
  }

  /** An attempt has been counted as pending, or has met `obstacle`. */
  onReserve({ urgency }: SbiRequest, endpoint: Endpoint, obstacle: unknown): void {
    const { rules } = endpoint;
    if (obstacle === null) {
      if (urgency <= rules.urgentUpTo && isInUrgentReserve(endpoint))
        this.sheet.count(COUNTERS.urgentReserve, 'pending');
    } else if (rules.adaptsConcurrency && (obstacle === 'circuit-open' || obstacle === 'pending-limit')) {
      this.queueOf(endpoint).detector.isAtMaximum = true;
    }
  }

  onAttemptEnd(attempt: Attempt, response: Head | null): void {
    const { endpoint } = attempt.route;
    if (endpoint === null || endpoint.slot === UNTRACKED_SLOT) return;
    const isTroubled = attempt.previous !== null || attempt.status >= 429 || endpoint.live.isTroubled(endpoint.slot);
    if (isTroubled) this.noteOutcome(attempt, endpoint, response);
    const isWatched =
      isWorthTiming(endpoint, attempt.pendingWhenSent) ||
      (isTroubled && (attempt.isRefusal || concurrencyLimitOf(endpoint, clock.now) > 0));
    if (!isWatched || !endpoint.rules.adaptsConcurrency) return;
    const queue = this.queueOf(endpoint);
    // Other errors may come quicker than any work could be done.
    if (attempt.isRefusal || (response !== null && attempt.status < 500)) queue.onAnswer(attempt);
    queue.serveSoon();
  }

  sweep(now: number): void {
    for (const [slot, queue] of this.queues) {
      queue.forgotten = queue.isIdle && now - queue.usedAt > FORGET_MS;
      if (queue.forgotten) this.queues.delete(slot);
    }
  }

  private noteOutcome(attempt: Attempt, endpoint: Endpoint, response: Head | null): void {
    const { previous } = attempt;
    const isRetry = previous !== null && previous.showsStrain;
    if (response !== null || attempt.showsStrain) settleRetryBudget(endpoint, isRetry, attempt.showsStrain, clock.now);
    const retryAfter = attempt.isRefusal && endpoint.rules.maxPauseMs > 0 ? response!.find(NAMES.retryAfter) : null;
    if (retryAfter === null) return;
    const askedMs = parseRetryAfter(retryAfter.value, response!.find(NAMES.date)?.value ?? '', wallClock());
    attempt.hasPaused = pause(endpoint, askedMs, clock.now);
    if (attempt.hasPaused) this.sheet.count(COUNTERS.pauses, endpoint.rules.name);
  }

  queueOf(endpoint: Endpoint): EndpointQueue {
    const kept = endpoint.queue as EndpointQueue | null;
    if (kept !== null && !kept.forgotten && kept.endpoint === endpoint) return kept;
    const queue = this.queues.get(endpoint.slot) ?? new EndpointQueue(endpoint, this.lateness);
    this.queues.set(endpoint.slot, queue);
    queue.endpoint = endpoint;
    return (endpoint.queue = queue);
  }
}
