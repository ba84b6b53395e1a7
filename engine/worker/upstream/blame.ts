// Which failures count against a producer's health. docs/routing.md has the rules in words.
import { clock } from '../../http2/clock.ts';
import { noteError, noteUnattributedError } from '../../routing/health.ts';
import { subscriberHash } from '../../routing/rendezvous.ts';
import type { SbiRequest } from '../message/request.ts';
import type { Attempt } from './attempt.ts';

/** By lost connection or dial, the slots of the endpoints that have been charged with it. */
const charged = new WeakMap<object, Set<number>>();

function isFirstToReport(loss: object, slot: number): boolean {
  const slots = charged.get(loss) ?? new Set();
  if (slots.has(slot)) return false;
  charged.set(loss, slots.add(slot));
  return true;
}

/** Counts an error against the attempt's endpoint. Returns whether that ejected it. */
export function charge({ route: { endpoint }, startedAt }: Attempt, request: SbiRequest, loss?: object): boolean {
  if (endpoint === null || (loss !== undefined && !isFirstToReport(loss, endpoint.slot))) return false;
  return noteError(endpoint, clock.now, startedAt, subscriberHash(request.subscriber));
}

/** It failed, and either the producer or the request was the cause. */
export const isDisputed = (attempt: Attempt): boolean =>
  (attempt.hasErrorStatus && !attempt.hasPaused) || attempt.failure?.atFault === 'producer-or-request';

const symptomOf = ({ status, failure }: Attempt): number | string => failure?.kind ?? status;

const failedAlikeElsewhere = (attempt: Attempt, history: readonly Attempt[]): boolean =>
  history.some(
    (other) =>
      other.mayHaveArrived &&
      other.failure?.atFault !== 'producer' &&
      symptomOf(other) === symptomOf(attempt) &&
      other.route.destination.place !== attempt.route.destination.place,
  );

/** Once a request has ended, decides its disputed failures. Returns the attempts whose endpoints that ejected. */
export function apportionBlame(last: Attempt, request: SbiRequest): Attempt[] {
  const { history } = last;
  const wasServed = last.status !== 0 && last.status < 500;
  // Its consumer left before the alternate could show whose fault it was.
  if (last.status === 0 && last.failure === null) return [];
  return history.filter(isDisputed).filter((attempt) => {
    if (wasServed || !(last.isRetryDenied || failedAlikeElsewhere(attempt, history)))
      return charge(attempt, request, attempt.failure?.loss);
    if (attempt.route.endpoint?.protection) noteUnattributedError(attempt.route.endpoint);
    return false;
  });
}
