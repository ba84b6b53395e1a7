// What attempts do to the live state: ejection, pauses and latency.
import type { Endpoint } from './instance.ts';
import { Count, Pressure, Time, UNTRACKED_SLOT, type LiveState } from './live-state.ts';
import type { Protection } from './rules.ts';
import { Key } from './table/layout.ts';
import { TRIAL_INTERVAL_MS } from './trials.ts';

export { hold, holdRegardless, limitPassed, release } from './pending.ts';

/** No ejection is longer, unless baseEjectionTime itself is. */
const MAX_EJECTION_MS = 300_000;
/** Where latency steers nothing, one answer in this many is measured: the write is to memory that all workers read. */
const LATENCY_SAMPLING = 16;
const LATENCY_SMOOTHING = 0.2;

function blendLatency(live: LiveState, slot: number, ms: number): void {
  const average = live.time(slot, Time.latency);
  live.setTime(slot, Time.latency, average === 0 ? ms : average + LATENCY_SMOOTHING * (ms - average));
}

function noteLatency({ live, instanceSlot, slot }: Endpoint, ms: number): void {
  blendLatency(live, slot, ms);
  blendLatency(live, instanceSlot, ms);
}

/** A response's head that is no error. */
export function noteAnswer(endpoint: Endpoint, elapsedMs: number): void {
  if (endpoint.answers === 0 || endpoint.rules.measuresLatency) noteLatency(endpoint, elapsedMs);
  endpoint.answers = (endpoint.answers + 1) % LATENCY_SAMPLING;
}

/** The end of such a response. */
export function noteRecovery(endpoint: Endpoint, wasTrial: boolean, now: number): void {
  const { live, slot } = endpoint;
  if (!live.isTroubled(slot)) return;
  if (live.count(slot, Count.errors) !== 0) live.setCount(slot, Count.errors, 0);
  if (live.count(slot, Count.unattributedErrors) !== 0) live.setCount(slot, Count.unattributedErrors, 0);
  if (wasTrial && endpoint.ejectedForMs(now) > 0) live.setTime(slot, Time.ejectedUntil, now);
}

/** @deprecated It is `noteAnswer` and `noteRecovery` at once, which cannot tell a response that breaks off. */
export function noteSuccess(endpoint: Endpoint, elapsedMs: number): void {
  noteAnswer(endpoint, elapsedMs);
  noteRecovery(endpoint, false, 0);
}

/** A failure that may be the request's fault. It ejects nobody. */
export function noteUnattributedError({ live, slot }: Endpoint): void {
  live.increment(slot, Count.unattributedErrors);
}

/** A 5xx, a time-out, a failed connection or a broken response. Returns whether it ejected the endpoint. */
export function noteError(endpoint: Endpoint, now: number, sentAt = now, subscriberHash = 0): boolean {
  const { instance, slot, protection, live } = endpoint;
  // A producer that fails quickly must not attract traffic by its speed.
  if (instance.rules.measuresLatency) noteLatency(endpoint, instance.rules.responseTimeoutMs);
  // What was sent before its last ejection ended is part of the failure that caused it.
  if (endpoint.ejectedForMs(sentAt) > 0) return false;
  const errors = live.increment(slot, Count.errors);
  const isOfOneSubscriber = errors === 1 || live.count(slot, Count.suspect) === subscriberHash;
  live.setCount(slot, Count.suspect, isOfOneSubscriber ? subscriberHash : 0);
  if (protection === null || errors < protection.consecutiveErrors) return false;
  if (endpoint.ejectedForMs(now) > 0) return false;
  live.setCount(slot, Count.errors, 0);
  return ejectIfAllowed(endpoint, protection, now);
}

/**
 * Counting a service's endpoints is too long a job for the lock, so it comes first. Under the lock, every ejection since
 * the count began is taken to be of this service; if that leaves no room, it counts again.
 */
function ejectIfAllowed(endpoint: Endpoint, protection: Protection, now: number): boolean {
  const { live } = endpoint;
  for (;;) {
    const ejectionsBefore = live.ejections;
    const room = roomForEjections(endpoint, protection.maxEjectionPercent, now);
    if (room < 1) return false;
    const outcome = live.exclusively(() => {
      if (endpoint.ejectedForMs(now) > 0) return 'ejected by another';
      if ((live.ejections - ejectionsBefore) >>> 0 >= room) return 'count again';
      eject(endpoint, protection, now);
      return 'ejected';
    });
    if (outcome !== 'count again') return outcome === 'ejected';
  }
}

function eject({ live, slot }: Endpoint, protection: Protection, now: number): void {
  const { baseEjectionMs, intervalMs } = protection;
  const longestMs = Math.max(baseEjectionMs, MAX_EJECTION_MS);
  // Each interval that it has spent in service forgives one ejection.
  const forgiven = Math.floor((now - live.time(slot, Time.ejectedUntil)) / intervalMs);
  const earlier = Math.max(0, live.count(slot, Count.ejections) - forgiven);
  const ejections = Math.min(earlier + 1, Math.ceil(longestMs / baseEjectionMs));
  live.setCount(slot, Count.ejections, ejections);
  live.setTime(slot, Time.trialAt, now + TRIAL_INTERVAL_MS);
  live.setTime(slot, Time.ejectedUntil, now + Math.min(baseEjectionMs * ejections, longestMs));
  live.countEjection();
}

/** How many more of all the endpoints of its service may be ejected. */
function roomForEjections({ instance }: Endpoint, maxPercent: number, now: number): number {
  if (maxPercent >= 100) return Infinity;
  let all = 0;
  let ejected = 0;
  for (const { endpoints } of instance.table.find(Key.service(instance.serviceName))) {
    all += endpoints.length;
    for (const endpoint of endpoints) if (endpoint.ejectedForMs(now) > 0) ejected++;
  }
  return Math.floor((maxPercent * all) / 100) - ejected;
}

/** It has asked with Retry-After to be left alone. Returns whether it will be. */
export function pause(endpoint: Endpoint, askedMs: number, now: number): boolean {
  const { live, slot, rules } = endpoint;
  const ms = Math.min(askedMs, rules.maxPauseMs);
  if (ms === 0 || slot === UNTRACKED_SLOT) return false;
  if (ms > endpoint.pausedForMs(now)) live.setPressure(slot, Pressure.pausedUntil, now + ms);
  return true;
}

export function clearEjection({ live, slot }: Endpoint): void {
  if (live.isTroubled(slot)) live.setPressure(slot, Pressure.pausedUntil, 0);
  live.setTime(slot, Time.ejectedUntil, 0);
  live.setCount(slot, Count.errors, 0);
  live.setCount(slot, Count.ejections, 0);
  live.setCount(slot, Count.unattributedErrors, 0);
}

/** @deprecated Its name in 0.1.0. */
export const pardon = clearEjection;
