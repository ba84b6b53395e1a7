import type { Field } from '../../http2/field.ts';
import type { Head } from '../../http2/head.ts';
import { codesOf, QUESTION_MARK, SLASH, startsWithCodes } from '../../sbi/characters.ts';
import { urgencyOf } from '../../sbi/headers/priority.ts';
import type { ServiceApi } from './api.ts';
import { CORRELATION_INFO, NAMES, Role } from './header-names.ts';
import { priorityEdits, priorityIn } from './priority.ts';

const IMSI_SEGMENT = codesOf('/imsi-');
const SEMICOLON = 59;

/** Of the identity at text[at...], which ends with its path segment or list item. */
function hashIdentity(text: string, at: number): number {
  let hash = 0;
  for (; at < text.length; at++) {
    const code = text.charCodeAt(at);
    if (code === SLASH || code === QUESTION_MARK || code === SEMICOLON) break;
    hash = (Math.imul(hash, 31) + code) | 0;
  }
  hash = Math.imul(hash ^ (hash >>> 16), 0x85ebca6b);
  return Math.imul(hash ^ (hash >>> 13), 0xc2b2ae35) >>> 2;
}

/** As little of a request as it takes to shed it. One object serves for all, and is valid until the next `read`. */
export class RequestGlance<Api extends ServiceApi = ServiceApi> {
  head!: Head;
  // As in SbiRequest.
  path = '';
  api!: Api;
  serviceAt = 0;
  userAgent: Field | null = null;
  givenId: Field | null = null;
  peerInfo: Field | null = null;
  private priority: Field | null = null;
  private identity: Field | null = null;
  private correlation: Field | null = null;

  /** After any `messagepriority` rule. */
  get urgency(): number {
    const { api, head, path } = this;
    const { priorities } = api.service;
    const operation = priorities && api.operations.find(head.method!.value, path, this.serviceAt + api.text.length);
    const rule = operation && priorities.get(operation.messageType)?.request;
    const priority = (rule && priorityEdits(rule, this.priority !== null)?.lineOf(NAMES.priority)) ?? this.priority;
    return urgencyOf(priority === null ? -1 : priorityIn(priority));
  }

  /** The same for all requests about one subscriber, or -1. Correlation-Info stands in for the body, which has not come. */
  get subscriberHash(): number {
    const { identity, correlation, api, path, serviceAt } = this;
    if (identity !== null) return hashIdentity(identity.value, 0);
    const next = serviceAt + api.text.length;
    if (startsWithCodes(path, IMSI_SEGMENT, next)) return hashIdentity(path, next + 1);
    const named = api.subscriberIn(path, serviceAt);
    const text = named?.supi || named?.gpsi || correlation?.value;
    return text === undefined ? -1 : hashIdentity(text, 0);
  }

  /** The head must have a path. */
  read(head: Head): void {
    const { fields } = head;
    this.head = head;
    this.path = head.path!.value;
    this.userAgent = this.givenId = this.peerInfo = this.priority = this.identity = this.correlation = null;
    for (let i = 0; i < fields.length; i++) {
      const field = fields[i];
      const { name } = field;
      if (name.role === Role.priority) this.priority = field;
      else if (name.role === Role.userAgent) this.userAgent = field;
      else if (name.role === Role.requestId) this.givenId = field;
      else if (name.role === Role.peerInfo) this.peerInfo = field;
      else if (name === NAMES.discoverySupi) this.identity = field;
      else if (name === NAMES.discoveryGpsi) this.identity ??= field;
      else if (name === CORRELATION_INFO) this.correlation = field;
    }
  }
}
