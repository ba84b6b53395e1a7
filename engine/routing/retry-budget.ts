// Retries that fail are paid for, by the endpoint's other attempts and by time. Retries that succeed are free, so the
// traffic of a producer that is lost goes elsewhere in full. The whole state is one moment: when the debt will be paid.
// Workers may overwrite each other's changes to it, which loses one entry of many.
import type { Endpoint } from './instance.ts';
import { Pressure } from './live-state.ts';

/** The debt, in the time that pays it, from which retries are denied. It grows to twice that at most. */
const CREDIT_MS = 10_000;

const debtMs = ({ live, slot }: Endpoint, now: number): number =>
  live.isTroubled(slot) ? Math.max(0, live.pressure(slot, Pressure.retriesPaidAt) - now) : 0;

export const isRetryBudgetSpent = (endpoint: Endpoint, now: number): boolean =>
  endpoint.rules.retryBudget.enabled && debtMs(endpoint, now) >= CREDIT_MS;

/** At the end of an attempt. */
export function settleRetryBudget(endpoint: Endpoint, isRetry: boolean, hasFailed: boolean, now: number): void {
  const { enabled, percent, minPerSecond } = endpoint.rules.retryBudget;
  const before = debtMs(endpoint, now);
  const retries = !isRetry ? -percent / 100 : hasFailed ? 1 : -1;
  if (!enabled || (before === 0 && retries <= 0)) return;
  const after = Math.min(2 * CREDIT_MS, before + (retries * 1000) / minPerSecond);
  endpoint.live.setPressure(endpoint.slot, Pressure.retriesPaidAt, now + after);
}
