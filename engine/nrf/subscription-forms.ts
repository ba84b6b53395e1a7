// The ways to word a subscription, from the one that gives most to the one that asks least of an NRF.
import type { NrfSettings } from '../config/sections/nrf.ts';
import type { Json } from './json.ts';
import { EVENTS } from './notifications.ts';

/** Service-Map, complete profiles and Canary-Release (TS 29.510 table 6.1.9-1). */
export const FEATURES = '51';
/** A time without a zone is read in the NRF's own, which may be this far ahead of UTC. */
const MAX_ZONE_MS = 14 * 3_600_000;

export interface SubscriptionForm {
  readonly isComplete: boolean;
  /** Undefined leaves the validity to the NRF. */
  readonly timeFormat: NrfSettings['validityTimeFormat'] | undefined;
  readonly wrapsCondition: boolean;
}

export function formsFor({
  validityTimeFormat: timeFormat = 'rfc3339',
  wrapConditions: wrapsCondition = false,
}: Partial<NrfSettings>): SubscriptionForm[] {
  const isStandard = timeFormat === 'rfc3339' && !wrapsCondition;
  return [
    { isComplete: true, timeFormat, wrapsCondition },
    { isComplete: false, timeFormat, wrapsCondition },
    { isComplete: false, timeFormat: undefined, wrapsCondition: true },
    { isComplete: false, timeFormat: isStandard ? undefined : 'rfc3339', wrapsCondition: false },
  ];
}

export function formatTime(epochMs: number, format: SubscriptionForm['timeFormat']): string {
  if (format !== 'basic') return new Date(epochMs).toISOString();
  return new Date(epochMs + MAX_ZONE_MS).toISOString().replaceAll(/[-:]|\..*/g, '');
}

/** SubscriptionData, less the fields that say who subscribes. */
export const subscriptionData = (form: SubscriptionForm, nfType: string, validUntil: number): Json => ({
  subscrCond: form.wrapsCondition ? { nfType, NfTypeCond: { nfType } } : { nfType },
  reqNotifEvents: EVENTS,
  validityTime: form.timeFormat && formatTime(validUntil, form.timeFormat),
  requesterFeatures: FEATURES,
  completeProfileSubscription: form.isComplete || undefined,
});
