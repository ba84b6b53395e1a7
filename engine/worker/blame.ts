// Which failures count against a producer's health. docs/routing.md has the rules in words.
import { clock } from '../http2/clock.ts';
import { noteDoubt, noteError } from '../routing/health.ts';
import { subscriberHash } from '../routing/rendezvous.ts';
import type { Attempt } from './attempt.ts';
import type { Transaction } from './transaction.ts';

/** By lost connection or dial, the slots of the endpoints that have been charged with it. */
const charged = new WeakMap<object, Set<number>>();

function isFirstToReport(loss: object, slot: number): boolean {
  const slots = charged.get(loss) ?? new Set();
  if (slots.has(slot)) return false;
  charged.set(loss, slots.add(slot));
  return true;
}

/** Counts an error now: the request cannot have caused it, or cannot go anywhere else to find out. */
export function charge(transaction: Transaction, { leg, startedAt }: Attempt, loss: object | undefined): void {
  const { endpoint, destination } = leg;
  if (endpoint === null || (loss !== undefined && !isFirstToReport(loss, endpoint.slot))) return;
  if (noteError(endpoint, clock.now, startedAt, subscriberHash(transaction.request.subscriber))) {
    transaction.forwarder.observer.onRoutingEvent(transaction, 'ejection', destination);
  }
}

const symptomOf = ({ status, failure }: Attempt): number | string => failure?.kind ?? status;

const failedAlikeElsewhere = (attempt: Attempt, history: readonly Attempt[]): boolean =>
  history.some(
    (other) =>
      other.hasReachedProducer &&
      symptomOf(other) === symptomOf(attempt) &&
      other.destination.place !== attempt.destination.place,
  );

/** Once a request has ended, counts those of its errors that were not its own doing. */
export function apportionBlame(transaction: Transaction, last: Attempt): void {
  const { history } = last;
  const wasServed = last.status !== 0 && last.status < 500;
  // Its consumer left before the alternate could show whose fault it was.
  if (last.status === 0 && last.failure === null) return;
  for (const attempt of history) {
    if (!attempt.isAccused) continue;
    if (wasServed || !failedAlikeElsewhere(attempt, history)) charge(transaction, attempt, attempt.failure?.loss);
    else noteDoubt(attempt.leg.endpoint!);
  }
}
