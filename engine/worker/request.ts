import type { Field } from '../http2/field.ts';
import type { Head } from '../http2/head.ts';
import type { OwnAddresses } from '../routing/own-addresses.ts';
import { parseApiRoot } from '../sbi/api-root.ts';
import { withoutCacheKey, withoutPrefix } from '../sbi/path.ts';
import { badHeader, type Problem } from '../sbi/problem.ts';
import { viaIncludes } from '../sbi/via.ts';
import type { Forwarder } from './forwarder.ts';
import { Role } from './header-names.ts';
import { Target } from './target.ts';

const TARGET_API_ROOT = '3gpp-Sbi-Target-apiRoot';
const BAD_TARGET = badHeader('MANDATORY_IE_INCORRECT', TARGET_API_ROOT, 'must be one http[s]://host[:port][/prefix]');
const BAD_AUTHORITY = badHeader(
  'MANDATORY_IE_INCORRECT',
  ':authority',
  'must be host[:port], with :scheme http or https',
);
const NO_TARGET = badHeader(
  'MANDATORY_IE_MISSING',
  TARGET_API_ROOT,
  'is missing, and nothing else names a producer: send that header, or put the producer in :authority',
);
const LOOP: Problem = {
  status: 400,
  cause: 'MSG_LOOP_DETECTED',
  detail: 'Via shows that this SCP has relayed the request before',
};

function targetOf(text: string, own: OwnAddresses): Target | null {
  const apiRoot = parseApiRoot(text);
  return apiRoot && new Target(apiRoot, own.isNamedBy(apiRoot));
}

/** What the worker reads from a request's head. */
export class Request {
  readonly head: Head;
  /** The path below any apiRoot of ours, without `ck`. */
  path = '';
  target: Target | null = null;
  /** The consumer addressed us knowingly (models C and D), rather than being intercepted. */
  indirect = false;
  requestId: Field | null = null;
  /** The x-request-id that we gave it, if it came with none. */
  ownId: Field | null = null;

  constructor(head: Head) {
    this.head = head;
  }

  /** Finds where the request wants to go, or what is wrong with it. */
  classify(forwarder: Forwarder): Problem | null {
    const { fields, authority, scheme } = this.head;
    let named: Field | null = null;
    let problem: Problem | null = null;
    for (let i = 0; i < fields.length; i++) {
      const field = fields[i];
      const role = field.name.role;
      if (role === Role.targetApiRoot) {
        if (named !== null && named.value !== field.value) problem = BAD_TARGET;
        named = field;
      } else if (role === Role.via) {
        if ((field.memo ??= viaIncludes(field.value, forwarder.name))) problem = LOOP;
      } else if (role === Role.requestId) {
        this.requestId = field;
      }
    }
    if (problem !== null) return problem;

    this.path = withoutCacheKey(this.head.path!.value);
    if (named !== null) {
      const target = (named.memo ??= targetOf(named.value, forwarder.own)) as Target | null;
      if (target === null) return BAD_TARGET;
      if (!target.isSelf) {
        this.target = target;
        this.indirect = true;
        this.path = withoutPrefix(this.path, forwarder.config.scp.apiPrefix);
        return null;
      }
    }
    if (authority === null) return NO_TARGET;
    let target = authority.memo as Target | null | undefined;
    if (target?.apiRoot.scheme !== scheme!.value) {
      target = authority.memo = authority.value.includes('/')
        ? null
        : targetOf(`${scheme!.value}://${authority.value}`, forwarder.own);
    }
    if (!target) return BAD_AUTHORITY;
    if (target.isSelf) return NO_TARGET;
    this.target = target;
    return null;
  }
}
