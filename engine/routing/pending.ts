// The configured limits on requests that wait at a producer: its circuit, and maxPendingResponses.
//
//   0 ───────────── for all ─────────────┬─ the consumers' reserve ─┬─ for urgent requests ─┐ limit
import type { Endpoint } from './instance.ts';
import { Time, UNTRACKED_SLOT } from './live-state.ts';

/** A smaller limit has no reserve for consumers. */
const MIN_SHARED_LIMIT = 100;
/** How long a reserve is kept after a request that it is for was last seen. */
const RESERVED_MS = 300_000;

export type PendingLimit = 'circuit-open' | 'pending-limit';

/** What decides whether a request may have a place in a reserve. */
export interface Claimant {
  readonly urgency?: number;
  /** How many requests its consumer's connection had in flight when it came. */
  readonly consumerInFlight?: number;
  /** It is sent before its body has ended, and so keeps its place for as long as its consumer likes. */
  readonly isStreaming?: boolean;
}

/** Whether a limit is passed, once `percent` of it is set aside, and a tenth more if `sparesReserve`. */
function passes(pending: number, limit: number, percent: number, sparesReserve: boolean): boolean {
  // The reserves together are less than two thirds.
  if (pending * 3 <= limit) return false;
  const left = limit - Math.floor((limit * percent) / 100);
  return pending > left || (sparesReserve && limit >= MIN_SHARED_LIMIT && pending * 10 > left * 9);
}

/** The one walk over an endpoint's limits. Its counts are multiplied by `scale`, and `extra` is added. */
function firstPassed(
  endpoint: Endpoint,
  scale: number,
  extra: number,
  percent: number,
  sparesReserve: boolean,
): PendingLimit | null {
  const { live, rules, instanceSlot, slot, circuitSlot, protection } = endpoint;
  const { pod, srv } = rules.options;
  if (
    protection !== null &&
    passes(live.pendingAt(circuitSlot) * scale + extra, protection.maxRequests, percent, sparesReserve)
  )
    return 'circuit-open';
  if (slot === UNTRACKED_SLOT || instanceSlot === UNTRACKED_SLOT) return null;
  return passes(live.pendingAt(slot) * scale + extra, pod.maxPendingResponses, percent, sparesReserve) ||
    passes(live.pendingAt(instanceSlot) * scale + extra, srv.maxPendingResponses, percent, sparesReserve)
    ? 'pending-limit'
    : null;
}

/** The limit that is passed if `extra` requests join those that are counted. `urgentPercent` of each is set aside. */
export const limitPassed = (
  endpoint: Endpoint,
  extra: number,
  sparesReserve = false,
  urgentPercent = 0,
): PendingLimit | null => firstPassed(endpoint, 1, extra, urgentPercent, sparesReserve);

/** Half of one of its limits is taken. */
export const isCrowded = (endpoint: Endpoint): boolean => firstPassed(endpoint, 2, 1, 0, false) !== null;

export function configuredMaximum({ rules: { options }, protection }: Endpoint): number {
  return Math.min(
    options.pod.maxPendingResponses,
    options.srv.maxPendingResponses,
    protection?.maxRequests ?? Infinity,
  );
}

/** Whether the reserve is being kept from the consumers that have many requests in flight. */
export const keepsReserve = ({ live, circuitSlot }: Endpoint, now: number): boolean =>
  now < live.time(circuitSlot, Time.reservedUntil);

/** The share of each limit that is kept from a request of this urgency. Where none is ever urgent, that is nothing. */
export const percentKeptFrom = ({ live, circuitSlot, rules }: Endpoint, urgency: number, now: number): number =>
  urgency > rules.urgentUpTo && now < live.time(circuitSlot, Time.urgentUntil) ? rules.urgentPercent : 0;

/** The limit that would turn one more request of this urgency away, whoever its consumer is. */
export const limitMetBy = (urgency: number, endpoint: Endpoint, now: number): PendingLimit | null =>
  limitPassed(endpoint, 1, false, percentKeptFrom(endpoint, urgency, now));

/** Some of what is pending has places that only urgent requests get. */
export function isInUrgentReserve(endpoint: Endpoint): boolean {
  return limitPassed(endpoint, 0, false, endpoint.rules.urgentPercent) !== null;
}

/** A consumer may have all of a limit until another needs some of it. */
function claimsReserve(endpoint: Endpoint, { consumerInFlight = 0, isStreaming }: Claimant, now: number): boolean {
  const { live, circuitSlot, instanceSlot } = endpoint;
  if (isStreaming) return false;
  const pending = Math.max(live.pendingAt(circuitSlot), live.pendingAt(instanceSlot));
  if (consumerInFlight * 10 > pending) return !keepsReserve(endpoint, now);
  live.setTime(circuitSlot, Time.reservedUntil, now + RESERVED_MS);
  return true;
}

/** All workers read that memory, so it is written only now and then. */
function noteUrgent({ live, circuitSlot }: Endpoint, now: number): void {
  if (live.time(circuitSlot, Time.urgentUntil) < now + RESERVED_MS - 1000)
    live.setTime(circuitSlot, Time.urgentUntil, now + RESERVED_MS);
}

function limitFor(endpoint: Endpoint, claimant: Claimant, now: number): PendingLimit | null {
  const { urgency = Infinity } = claimant;
  const { urgentUpTo, urgentPercent } = endpoint.rules;
  if (urgency <= urgentUpTo && urgentPercent > 0 && !claimant.isStreaming) {
    noteUrgent(endpoint, now);
    return limitPassed(endpoint, 0);
  }
  // Most requests are far from every limit, and need not fetch the circuit's record.
  if (limitPassed(endpoint, 0, true, urgentPercent) === null) return null;
  const percent = percentKeptFrom(endpoint, urgency, now);
  const limit = limitPassed(endpoint, 0, true, percent);
  return limit !== null && claimsReserve(endpoint, claimant, now) ? limitPassed(endpoint, 0, false, percent) : limit;
}

/** Counts a request as pending, unless that would pass a limit. */
export function hold(endpoint: Endpoint, claimant: Claimant | null = null, now = 0): PendingLimit | null {
  holdRegardless(endpoint);
  const limit = claimant === null ? limitPassed(endpoint, 0) : limitFor(endpoint, claimant, now);
  if (limit !== null) release(endpoint);
  return limit;
}

export function holdRegardless({ live, instanceSlot, slot, circuitSlot }: Endpoint): void {
  live.hold(instanceSlot, slot, circuitSlot);
}

export function release({ live, instanceSlot, slot, circuitSlot }: Endpoint): void {
  live.release(instanceSlot, slot, circuitSlot);
}
