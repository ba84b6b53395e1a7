// The limits on requests that wait at a producer: its circuit, and maxPendingResponses.
import type { Endpoint } from './instance.ts';
import { Time, UNTRACKED_SLOT } from './live-state.ts';

/** A smaller limit has no reserve. */
const MIN_SHARED_LIMIT = 100;
/** How long the reserve is kept after a consumer with few requests last needed it. */
const RESERVED_MS = 300_000;

export type PendingLimit = 'circuit-open' | 'pending-limit';

/** What decides whether a request may have a place in the reserve: the last tenth of a limit. */
export interface Claimant {
  /** How many requests its consumer's connection had in flight when it came. */
  readonly consumerInFlight?: number;
  /** It is sent before its body has ended, and so keeps its place for as long as its consumer likes. */
  readonly isStreaming?: boolean;
}

const passes = (pending: number, limit: number, sparesReserve: boolean): boolean =>
  pending * 10 > limit * 9 && (pending > limit || (sparesReserve && limit >= MIN_SHARED_LIMIT));

/** The limit that is passed if `extra` requests join those that are counted. */
export function limitPassed(endpoint: Endpoint, extra: number, sparesReserve = false): PendingLimit | null {
  const { live, rules, instanceSlot, slot, circuitSlot, protection } = endpoint;
  if (protection !== null && passes(live.pendingAt(circuitSlot) + extra, protection.maxRequests, sparesReserve))
    return 'circuit-open';
  if (slot === UNTRACKED_SLOT || instanceSlot === UNTRACKED_SLOT) return null;
  const { pod, srv } = rules.options;
  if (passes(live.pendingAt(slot) + extra, pod.maxPendingResponses, sparesReserve)) return 'pending-limit';
  return passes(live.pendingAt(instanceSlot) + extra, srv.maxPendingResponses, sparesReserve) ? 'pending-limit' : null;
}

/** Half of one of its limits is taken. */
export function isCrowded({ live, rules, instanceSlot, slot, circuitSlot, protection }: Endpoint): boolean {
  const { pod, srv } = rules.options;
  return (
    live.pendingAt(circuitSlot) * 2 >= (protection?.maxRequests ?? Infinity) ||
    live.pendingAt(slot) * 2 >= pod.maxPendingResponses ||
    live.pendingAt(instanceSlot) * 2 >= srv.maxPendingResponses
  );
}

/** Whether the reserve is being kept from the consumers that have many requests in flight. */
export const keepsReserve = ({ live, circuitSlot }: Endpoint, now: number): boolean =>
  now < live.time(circuitSlot, Time.reservedUntil);

/** A consumer may have all of a limit until another needs some of it. */
function claimsReserve(endpoint: Endpoint, { consumerInFlight = 0, isStreaming }: Claimant, now: number): boolean {
  const { live, circuitSlot, instanceSlot } = endpoint;
  if (isStreaming) return false;
  const pending = Math.max(live.pendingAt(circuitSlot), live.pendingAt(instanceSlot));
  if (consumerInFlight * 10 > pending) return !keepsReserve(endpoint, now);
  live.setTime(circuitSlot, Time.reservedUntil, now + RESERVED_MS);
  return true;
}

/** Counts a request as pending, unless that would pass a limit. */
export function hold(endpoint: Endpoint, claimant: Claimant | null = null, now = 0): PendingLimit | null {
  holdRegardless(endpoint);
  let limit = limitPassed(endpoint, 0, claimant !== null);
  if (limit !== null && claimant !== null && claimsReserve(endpoint, claimant, now)) limit = limitPassed(endpoint, 0);
  if (limit !== null) release(endpoint);
  return limit;
}

export function holdRegardless({ live, instanceSlot, slot, circuitSlot }: Endpoint): void {
  live.hold(instanceSlot, slot, circuitSlot);
}

export function release({ live, instanceSlot, slot, circuitSlot }: Endpoint): void {
  live.release(instanceSlot, slot, circuitSlot);
}
