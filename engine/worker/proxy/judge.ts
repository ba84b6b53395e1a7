// What follows an attempt's outcome. These only decide; the transaction acts.
import { clock } from '../../http2/clock.ts';
import type { Head } from '../../http2/head.ts';
import type { OwnAddresses } from '../../routing/own-addresses.ts';
import { forbidsRetries, responseInfoSays } from '../../sbi/headers/retry.ts';
import { NAMES } from '../message/header-names.ts';
import type { SbiRequest } from '../message/request.ts';
import type { AttemptReason, Route } from '../message/route.ts';
import { routeToRedirect } from '../route/routes.ts';
import type { Attempt } from '../upstream/attempt.ts';

/** How often a request that was provably unprocessed is sent to the same place again. */
const MAX_RESENDS = 3;
/** The same in all, while each GOAWAY lets other requests through. */
const MAX_RESENDS_IN_TURN = 1000;
const MAX_REDIRECTS = 3;

export interface Judged {
  readonly request: SbiRequest;
  readonly expiresAt: number;
  readonly isOrphan: boolean;
  readonly hasOwnToken: boolean;
}

const countOf = (reason: AttemptReason, { history }: Attempt): number =>
  history.filter((attempt) => attempt.reason === reason).length;

export const maySendAgain = ({ request, expiresAt }: Judged): boolean =>
  (request.body?.replayable ?? true) && clock.now < expiresAt;

/** A consumer that has given up may be trying again itself. */
const mayReroute = (judged: Judged, attempt: Attempt): boolean =>
  maySendAgain(judged) &&
  !(judged.isOrphan && attempt.mayHaveArrived) &&
  !forbidsRetries(judged.request.head.joined(NAMES.retryInfo));

/** For a final response from 300 on. A route is the redirect to follow. */
export function judgeResponse(
  judged: Judged,
  attempt: Attempt,
  head: Head,
  own: OwnAddresses,
): 'relay' | 'reroute' | 'renew-token' | Route {
  const { request } = judged;
  const { status } = head;
  const refusesToken = status === 401 && judged.hasOwnToken && countOf('token', attempt) === 0;
  if (!refusesToken && !request.service.reroutesOn(status)) return 'relay';
  if (!mayReroute(judged, attempt) || responseInfoSays(head.joined(NAMES.responseInfo), 'no-retry')) return 'relay';
  if (refusesToken) return 'renew-token';
  const location = status === 307 || status === 308 ? head.find(NAMES.location) : null;
  if (location === null) return 'reroute';
  const redirect = routeToRedirect(request, attempt.route, location.value, own);
  return redirect === null || countOf('redirect', attempt) >= MAX_REDIRECTS ? 'relay' : redirect;
}

/** `futileResends`: how many have led nowhere so far. */
export function judgeFailure(
  judged: Judged,
  attempt: Attempt,
  futileResends: number,
): 'resend' | 'reroute' | 'give-up' {
  const { resend } = attempt.failure!;
  const mayResend =
    resend === 'here-in-turn' ? attempt.number < MAX_RESENDS_IN_TURN : resend === 'here' && futileResends < MAX_RESENDS;
  if (mayResend && maySendAgain(judged)) return 'resend';
  return mayReroute(judged, attempt) ? 'reroute' : 'give-up';
}
