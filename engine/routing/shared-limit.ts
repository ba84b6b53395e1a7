// An endpoint's concurrency limit as all workers share it: one ConcurrencyLimit in the live state, which each feeds in turn.
import { AnswerSample } from './answer-sample.ts';
import { ConcurrencyLimit } from './concurrency-limit.ts';
import type { Endpoint } from './instance.ts';
import { Pressure, PRESSURE_MEMBERS } from './live-state.ts';
import { configuredMaximum } from './pending.ts';

/** A limit lapses when it has kept no request waiting for so long. */
const LAPSE_MS = 2000;
/** Then the queue may grow long again, or consumers that send anew when refused would keep it shedding for ever. */
const SHEDDING_MS = 5000;
/** The share of the limit that a worker leaves to others that have more urgent requests waiting. */
const LEFT_TO_URGENT = 0.25;
/** Until a probe has shown a queue, the wait may be our own mistake, and so many times more may wait. */
const UNCONFIRMED_ALLOWANCE = 4;

const state = new ConcurrencyLimit();
const round = new AnswerSample();
const MEMBERS = [state, state.ceiling, round].flatMap((object) =>
  Object.entries(object)
    .filter(([, value]) => typeof value === 'number')
    .map(([name]) => ({ object: object as unknown as Record<string, number>, name })),
);

if (Pressure.limitState + MEMBERS.length > PRESSURE_MEMBERS) throw new Error('the live state has no room for a limit');

/** Runs `change` on `state` and `round` as they are for this endpoint. */
function withState({ live, slot }: Endpoint, change: () => void): void {
  live.exclusively(() => {
    MEMBERS.forEach(({ object, name }, at) => (object[name] = live.pressure(slot, Pressure.limitState + at)));
    change();
    MEMBERS.forEach(({ object, name }, at) => live.setPressure(slot, Pressure.limitState + at, object[name]));
    live.setPressure(slot, Pressure.limit, state.limit);
    live.setPressure(slot, Pressure.isConfirmed, state.isConfirmed);
    live.setPressure(slot, Pressure.roundBeganAt, state.roundBeganAt);
  });
}

/** 0 if it has none. Infinity if it has been lifted, and its queues are draining. */
export const concurrencyLimitOf = ({ live, slot }: Endpoint, now: number): number =>
  live.isTroubled(slot) && now < live.pressure(slot, Pressure.limitUntil) ? live.pressure(slot, Pressure.limit) : 0;

export function isLimited(endpoint: Endpoint, now: number): boolean {
  const limit = concurrencyLimitOf(endpoint, now);
  return limit > 0 && limit < Infinity;
}

export const isShedding = ({ live, slot }: Endpoint, now: number): boolean =>
  now < live.pressure(slot, Pressure.sheddingUntil);

/** Whether a request shows what this round's limit does: it was sent in the round, and not on top of an older queue. */
export const isInRound = ({ live, slot }: Endpoint, sentAt: number, pending: number): boolean =>
  sentAt >= live.pressure(slot, Pressure.roundBeganAt) &&
  pending <= 1.1 * live.pressure(slot, Pressure.limit) + live.workers;

/** `sample` has this worker's answers of the last `elapsedMs`. */
export function beginLimit(endpoint: Endpoint, sample: AnswerSample, elapsedMs: number, now: number): void {
  const { live, slot, rules } = endpoint;
  const pending = live.pendingAt(slot);
  const servedPerMs = (sample.served / elapsedMs) * (pending / Math.max(1, live.ownPendingAt(slot)));
  withState(endpoint, () => {
    if (isLimited(endpoint, now) || !state.begin(sample, servedPerMs, pending, now, rules.targetDelayMs)) return;
    round.clear();
    live.setPressure(slot, Pressure.sheddingUntil, 0);
    live.setPressure(slot, Pressure.limitUntil, now + LAPSE_MS);
  });
}

/** Adds a worker's latest answers to the round. */
export function updateLimit(endpoint: Endpoint, sample: AnswerSample, now: number): void {
  const { live, slot, rules } = endpoint;
  withState(endpoint, () => {
    if (state.limit === Infinity) return;
    if (sample.served + sample.refused > 0) state.heardAt = now;
    round.add(sample);
    if (state.update(round, live.pendingAt(slot), now, rules.targetDelayMs)) round.clear();
  });
}

/** It is keeping requests waiting. One that has been lifted stays only for as long as its queue may yet drain. */
export function renewLimit(endpoint: Endpoint, now: number): void {
  const { live, slot } = endpoint;
  const limit = concurrencyLimitOf(endpoint, now);
  if (limit > 0 && (limit < Infinity || !isShedding(endpoint, now)))
    live.setPressure(slot, Pressure.limitUntil, now + LAPSE_MS);
}

export function endLimit({ live, slot }: Endpoint): void {
  live.setPressure(slot, Pressure.limitUntil, 0);
}

export function beginShedding(endpoint: Endpoint, now: number): void {
  if (!isShedding(endpoint, now)) endpoint.live.setPressure(endpoint.slot, Pressure.sheddingUntil, now + SHEDDING_MS);
}

/** More are pending and waiting than the configured limits would have let it have. */
export function isOverflowing(endpoint: Endpoint): boolean {
  const { live, slot } = endpoint;
  const allowance = live.pressure(slot, Pressure.isConfirmed) ? 1 : UNCONFIRMED_ALLOWANCE;
  return live.pendingAt(slot) + live.waitingAt(slot) > allowance * configuredMaximum(endpoint);
}

/** A worker fills the places that its own requests leave, so each is sure of its share even while the others are over theirs. */
export function hasPlace({ live, slot }: Endpoint, limit: number, urgency: number): boolean {
  const pending = live.pendingAt(slot);
  if (live.hasMoreUrgentElsewhere(slot, urgency)) return pending < limit * (1 - LEFT_TO_URGENT);
  return pending < limit || live.ownPendingAt(slot) < Math.max(1, Math.floor(limit / live.workers));
}
