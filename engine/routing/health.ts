// What attempts do to the live state: pending limits, circuits, ejection and latency.
import type { Endpoint } from './instance.ts';
import { Count, Time, UNTRACKED_SLOT, type LiveState } from './live-state.ts';
import type { Protection } from './rules.ts';
import { Key } from './table/layout.ts';

/** No ejection is longer, unless baseEjectionTime itself is. */
const MAX_EJECTION_MS = 300_000;
/** Where latency steers nothing, one answer in this many is measured: the write is to memory that all workers read. */
const LATENCY_SAMPLING = 16;
const LATENCY_SMOOTHING = 0.2;

export type Limit = 'circuit-open' | 'pending-limit';

/** The limit that is passed if `extra` requests join those that are counted. */
export function limitPassed(endpoint: Endpoint, extra: number): Limit | null {
  const { live, rules, instanceSlot, slot, circuitSlot, protection } = endpoint;
  if (protection !== null && live.pendingAt(circuitSlot) + extra > protection.maxRequests) return 'circuit-open';
  if (slot === UNTRACKED_SLOT || instanceSlot === UNTRACKED_SLOT) return null;
  const { pod, srv } = rules.options;
  if (live.pendingAt(slot) + extra > pod.maxPendingResponses) return 'pending-limit';
  return live.pendingAt(instanceSlot) + extra > srv.maxPendingResponses ? 'pending-limit' : null;
}

/** Counts a request as pending, unless that would pass a limit. */
export function hold(endpoint: Endpoint): Limit | null {
  holdRegardless(endpoint);
  const limit = limitPassed(endpoint, 0);
  if (limit !== null) release(endpoint);
  return limit;
}

export function holdRegardless({ live, instanceSlot, slot, circuitSlot }: Endpoint): void {
  live.hold(instanceSlot, slot, circuitSlot);
}

export function release({ live, instanceSlot, slot, circuitSlot }: Endpoint): void {
  live.release(instanceSlot, slot, circuitSlot);
}

function blendLatency(live: LiveState, slot: number, ms: number): void {
  const average = live.time(slot, Time.latency);
  live.setTime(slot, Time.latency, average === 0 ? ms : average + LATENCY_SMOOTHING * (ms - average));
}

function noteLatency({ live, instanceSlot, slot }: Endpoint, ms: number): void {
  blendLatency(live, slot, ms);
  blendLatency(live, instanceSlot, ms);
}

export function noteSuccess(endpoint: Endpoint, elapsedMs: number): void {
  const { live, rules } = endpoint;
  if (live.isTroubled(endpoint.slot) && live.count(endpoint.slot, Count.errors) !== 0)
    live.setCount(endpoint.slot, Count.errors, 0);
  if (endpoint.answers === 0 || rules.measuresLatency) noteLatency(endpoint, elapsedMs);
  endpoint.answers = (endpoint.answers + 1) % LATENCY_SAMPLING;
}

/** A 5xx, a time-out or a failed connection. Returns whether it ejected the endpoint. */
export function noteError(endpoint: Endpoint, now: number): boolean {
  const { instance, slot, protection } = endpoint;
  // A producer that fails quickly must not attract traffic by its speed.
  if (instance.rules.measuresLatency) noteLatency(endpoint, instance.rules.responseTimeoutMs);
  // Requests that were on their way when it was ejected are part of the same failure.
  if (endpoint.ejectedForMs(now) > 0) return false;
  const errors = instance.live.increment(slot, Count.errors);
  if (protection === null || errors < protection.consecutiveErrors) return false;
  return instance.live.exclusively(() => eject(endpoint, protection, now));
}

function eject(endpoint: Endpoint, protection: Protection, now: number): boolean {
  const { instance, slot } = endpoint;
  const { live } = instance;
  if (endpoint.ejectedForMs(now) > 0) return false;
  live.setCount(slot, Count.errors, 0);
  if (!mayEjectAnother(endpoint, protection.maxEjectionPercent, now)) return false;
  const { baseEjectionMs, intervalMs } = protection;
  const longestMs = Math.max(baseEjectionMs, MAX_EJECTION_MS);
  // Each interval that it has spent in service forgives one ejection.
  const forgiven = Math.floor((now - live.time(slot, Time.ejectedUntil)) / intervalMs);
  const earlier = Math.max(0, live.count(slot, Count.ejections) - forgiven);
  const ejections = Math.min(earlier + 1, Math.ceil(longestMs / baseEjectionMs));
  live.setCount(slot, Count.ejections, ejections);
  live.setTime(slot, Time.ejectedUntil, now + Math.min(baseEjectionMs * ejections, longestMs));
  return true;
}

/** The share is of all the endpoints of the service. */
function mayEjectAnother({ instance }: Endpoint, maxPercent: number, now: number): boolean {
  if (maxPercent >= 100) return true;
  const pool = instance.table.find(Key.service(instance.serviceName)).flatMap(({ endpoints }) => endpoints);
  const ejected = pool.filter((endpoint) => endpoint.ejectedForMs(now) > 0).length;
  return (ejected + 1) * 100 <= maxPercent * pool.length;
}

export function pardon({ live, slot }: Endpoint): void {
  live.setTime(slot, Time.ejectedUntil, 0);
  live.setCount(slot, Count.errors, 0);
  live.setCount(slot, Count.ejections, 0);
}
