// NFStatusNotify (TS 29.510 section 5.2.2.6).
import type { Log } from '../config/configuration.ts';
import type { Problem } from '../sbi/problem.ts';
import { hasAccessRules, withAccessRulesOf } from './access.ts';
import { fieldsOf, isDeeperThan, isObject, lastSegment, lowerOf, objectsOf, type Json } from './json.ts';
import type { Mirror } from './mirror.ts';
import { applyChanges } from './profile-changes.ts';

const MAX_DEPTH = 40;

export const EVENTS: readonly unknown[] = ['NF_REGISTERED', 'NF_DEREGISTERED', 'NF_PROFILE_CHANGED'];

/** What a notification left open, for the NRF to be asked. */
export type Gap = 'profile' | 'access rules';

const profileIn = (notification: Json): unknown => notification.completeNfProfile ?? notification.nfProfile;

const instanceIn = (notification: Json): string =>
  lowerOf(fieldsOf(profileIn(notification)).nfInstanceId) || lastSegment(notification.nfInstanceUri).toLowerCase();

function missing(name: string): Problem {
  const invalidParams = [{ param: `/${name}`, reason: 'is required' }];
  return { status: 400, cause: 'MANDATORY_IE_MISSING', detail: `The notification has no ${name}`, invalidParams };
}

/** Why this is no NotificationData, or null. An event that we do not know is no fault. */
export function notificationProblem(body: unknown): Problem | null {
  if (!isObject(body) || isDeeperThan(MAX_DEPTH, body)) {
    const detail = `A notification must be a JSON object, at most ${MAX_DEPTH} levels deep`;
    return { status: 400, cause: 'INVALID_MSG_FORMAT', detail };
  }
  if (typeof body.event !== 'string') return missing('event');
  return instanceIn(body) === '' ? missing('nfInstanceUri') : null;
}

function applyProfile(mirror: Mirror, id: string, notification: Json): Gap | undefined {
  const profile = profileIn(notification);
  const fresh = notification.event === 'NF_REGISTERED';
  if (notification.completeNfProfile || !isObject(profile) || hasAccessRules(profile))
    return void mirror.put(profile, fresh);
  // The standard has an NRF strip the allowedXxx fields here, so their absence does not mean that they were lifted.
  mirror.put(withAccessRulesOf(mirror.get(id) ?? {}, profile), fresh);
  return mirror.get(id) && 'access rules';
}

function applyProfileChanges(mirror: Mirror, id: string, changes: readonly Json[], log: Log): Gap | undefined {
  const known = mirror.get(id);
  if (known === undefined || changes.length === 0) return 'profile';
  try {
    const changed = applyChanges(known, changes);
    if (lowerOf(changed.nfInstanceId) !== id) throw new Error('they change nfInstanceId');
    return void mirror.put(changed);
  } catch (error) {
    log.warn({ nfInstanceId: id, reason: (error as Error).message }, 'profileChanges do not fit; reading the profile');
    return 'profile';
  }
}

/** For a notification that has no `notificationProblem`. */
export function applyNotification(mirror: Mirror, notification: Json, log: Log): { id: string; gap: Gap | undefined } {
  const id = instanceIn(notification);
  let gap: Gap | undefined;
  if (!EVENTS.includes(notification.event)) return { id, gap };
  mirror.noteNotification(id);
  if (notification.event === 'NF_DEREGISTERED' || notification.conditionEvent === 'NF_REMOVED') mirror.remove(id);
  else if (profileIn(notification)) gap = applyProfile(mirror, id, notification);
  else gap = applyProfileChanges(mirror, id, objectsOf(notification.profileChanges), log);
  return { id, gap };
}
