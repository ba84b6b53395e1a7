// A request that has nowhere else to go may try an ejected endpoint: one at a time, and not too often.
import type { Endpoint } from './instance.ts';
import { Count, Time } from './live-state.ts';

export const TRIAL_INTERVAL_MS = 100;
/** A time-out fires a little late, and the next trial must not take the connection that it is about to retire. */
const LATENESS_MS = 50;

const turnOf = ({ live, slot }: Endpoint): number => live.time(slot, Time.trialAt);

/** When all of its errors were about one subscriber, the first request about another need not wait. */
function isDue(endpoint: Endpoint, subscriberHash: number, now: number): boolean {
  const suspect = endpoint.live.count(endpoint.slot, Count.suspect);
  return now >= turnOf(endpoint) || (suspect !== 0 && suspect !== subscriberHash);
}

/** Those that may be tried now, the one that has waited longest first. */
export const dueForTrial = (ejected: readonly Endpoint[], subscriberHash: number, now: number): Endpoint[] =>
  ejected.filter((endpoint) => isDue(endpoint, subscriberHash, now)).sort((a, b) => turnOf(a) - turnOf(b));

const latestEnd = (startedAt: number, timeoutMs: number): number =>
  startedAt + Math.max(TRIAL_INTERVAL_MS, timeoutMs + LATENESS_MS);

/**
 * Takes its turn and keeps others off; false if another worker was quicker. That lapses by itself, so a worker that dies
 * leaves nothing locked. `isResend`: the request has the turn already.
 */
export function beginTrial(
  endpoint: Endpoint,
  subscriberHash: number,
  isResend: boolean,
  now: number,
  timeoutMs: number,
): boolean {
  const { live, slot } = endpoint;
  return live.exclusively(() => {
    if (!isResend && !isDue(endpoint, subscriberHash, now)) return false;
    if (live.count(slot, Count.suspect) !== subscriberHash) live.setCount(slot, Count.suspect, 0);
    live.setTime(slot, Time.trialAt, latestEnd(now, timeoutMs));
    return true;
  });
}

export function endTrial(endpoint: Endpoint, startedAt: number, timeoutMs: number): void {
  const isStillOurs = turnOf(endpoint) === latestEnd(startedAt, timeoutMs);
  if (isStillOurs) endpoint.live.setTime(endpoint.slot, Time.trialAt, startedAt + TRIAL_INTERVAL_MS);
}
