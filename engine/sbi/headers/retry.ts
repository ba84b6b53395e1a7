// Retry-Info, Request-Info, Response-Info and Callback. All are optional, so a malformed one counts as absent.
import { parsePrefix } from '../api-root.ts';
import {
  decodeToken,
  formatParameter,
  idOf,
  joinParameters,
  parseParameters,
  textsWithout,
  valueOf,
} from './parameters.ts';

export const forbidsRetries = (retryInfo: string): boolean =>
  retryInfo !== '' && retryInfo.split(',').some((item) => item.trim().toLowerCase() === 'no-retries');

export const responseInfoSays = (responseInfo: string, flag: 'no-retry' | 'context-transferred'): boolean =>
  valueOf(parseParameters(responseInfo) ?? [], flag).toLowerCase() === 'true';

/** The Response-Info for an error that follows attempts at these NF instances. What a next hop reported is kept. */
export function withRetransmission(existing: string, nfInstanceIds: readonly string[]): string {
  const parameters = parseParameters(existing) ?? [];
  const unlisted = new Set(nfInstanceIds);
  for (const { name, value } of parameters) if (name === 'nfinst') unlisted.delete(idOf(value));
  return joinParameters([
    'request-retransmitted=true',
    ...textsWithout(parameters, ['request-retransmitted']),
    ...Array.from(unlisted, (id) => formatParameter('nfinst', id)),
  ]);
}

export interface Resend {
  /** An earlier attempt may have been processed. */
  readonly retransmission: boolean;
  /** The request goes to another target than before. */
  readonly redirect: boolean;
  /** `unreachable`, `overloaded`, `3xx-redirect`, `temporary-rejection-cause`, or ''. */
  readonly reason: string;
  /** Of the previous target, or ''. */
  readonly nfInstance: string;
  readonly serviceInstance: string;
}

const ABOUT_A_RESEND = [
  'retrans',
  'redirect',
  'reason',
  'receivedrejectioncause',
  'redirection-cause',
  'nfinst',
  'nfservinst',
];

/** The Request-Info for a further attempt. The rest of the consumer's, such as `idempotency-key`, is not touched. */
export function requestInfoForResend(existing: string, resend: Resend): string {
  const parameters = parseParameters(existing) ?? [];
  const already = (flag: string): boolean => valueOf(parameters, flag).toLowerCase() === 'true';
  return joinParameters([
    resend.retransmission || already('retrans') ? 'retrans=true' : '',
    resend.redirect || already('redirect') ? 'redirect=true' : '',
    formatParameter('reason', resend.reason),
    formatParameter('nfinst', resend.nfInstance),
    formatParameter('nfservinst', resend.serviceInstance),
    ...textsWithout(parameters, ABOUT_A_RESEND),
  ]);
}

/** The `callback-uri-prefix` of a Request-Info, or ''. The grammar has it percent-encoded, the examples quoted. */
export function callbackPrefixIn(requestInfo: string): string {
  const written = valueOf(parseParameters(requestInfo) ?? [], 'callback-uri-prefix');
  return parsePrefix(written.includes('/') ? written : decodeToken(written)) ?? '';
}
