import type { Field } from '../../http2/field.ts';
import type { Head } from '../../http2/head.ts';
import { heldPath } from '../../http2/held-path.ts';
import { codesOf } from '../../sbi/characters.ts';
import { urgencyOf } from '../../sbi/headers/priority.ts';
import type { ServiceApi } from './api.ts';
import { CORRELATION_INFO, NAMES, Role } from './header-names.ts';
import { priorityEdits, priorityIn } from './priority.ts';
import { hashOfIdentity, hashOfImsi } from './subscriber-hash.ts';

const IMSI_SEGMENT = '/imsi-';
const MAX_KNOWN_STARTS = 16;

export interface ApiLocator<Api extends ServiceApi> {
  readonly generation: { readonly id: number };
  /** Sets `api` and `serviceAt` from `path`, and takes any prefix of ours off that. */
  locate(request: RequestGlance<Api>): void;
}

/** How paths begin that name an API and then an IMSI, as most do. */
interface KnownStart<Api> {
  readonly codes: Uint8Array;
  readonly api: Api;
}

function heldPathStartsWith(codes: Uint8Array): boolean {
  const { bytes, start, end } = heldPath;
  const { length } = codes;
  if (end - start < length) return false;
  for (let at = 0; at < length; at++) if (bytes[start + at] !== codes[at]) return false;
  return true;
}

/** As little of a request as it takes to shed it. One object serves for all, and is valid until the next `read`. */
export class RequestGlance<Api extends ServiceApi = ServiceApi> {
  head!: Head;
  // As in SbiRequest; but after a known start, `path` and `serviceAt` are not needed and not set.
  path = '';
  api!: Api;
  serviceAt = 0;
  userAgent: Field | null = null;
  givenId: Field | null = null;
  peerInfo: Field | null = null;
  private priority: Field | null = null;
  private identity: Field | null = null;
  private correlation: Field | null = null;
  /** In `heldPath`, or 0. */
  private imsiAt = 0;
  private readonly locator: ApiLocator<Api>;
  /** They hold for one generation of the routing table. */
  private readonly starts: KnownStart<Api>[] = [];
  private generationId = -1;

  constructor(locator: ApiLocator<Api>) {
    this.locator = locator;
  }

  /** After any `messagepriority` rule. */
  get urgency(): number {
    const { api, head, path } = this;
    const { priorities } = api.service;
    const operation = priorities && api.operations.find(head.method!.value, path, this.serviceAt + api.text.length);
    const rule = operation && priorities.get(operation.messageType)?.request;
    const priority = (rule && priorityEdits(rule, this.priority !== null)?.lineOf(NAMES.priority)) ?? this.priority;
    return urgencyOf(priority === null ? -1 : priorityIn(priority));
  }

  /** -1 if it names no subscriber. Correlation-Info stands in for the body, which has not come. */
  get subscriberHash(): number {
    const { identity, correlation, imsiAt } = this;
    if (identity !== null) return hashOfIdentity(identity.value);
    if (imsiAt > 0) return hashOfImsi(heldPath.bytes, heldPath.start + imsiAt, heldPath.end);
    const named = this.api.subscriberIn(this.path, this.serviceAt);
    const text = named?.supi || named?.gpsi || correlation?.value;
    return text === undefined ? -1 : hashOfIdentity(text);
  }

  /** The head must have a path. */
  read(head: Head): void {
    this.head = head;
    this.readFields(head.fields);
    if (!this.isKnownStart()) this.readPath();
  }

  private isKnownStart(): boolean {
    const { starts, locator } = this;
    if (this.generationId !== locator.generation.id) [this.generationId, starts.length] = [locator.generation.id, 0];
    if (!heldPath.isOf(this.head)) return false;
    for (let i = 0; i < starts.length; i++) {
      if (!heldPathStartsWith(starts[i].codes)) continue;
      this.api = starts[i].api;
      this.imsiAt = starts[i].codes.length - IMSI_SEGMENT.length + 1;
      return true;
    }
    return false;
  }

  private readPath(): void {
    const { head, starts } = this;
    const wasHeld = heldPath.isOf(head);
    heldPath.release(head);
    const whole = (this.path = head.path!.value);
    this.imsiAt = 0;
    this.locator.locate(this);
    const { api, path } = this;
    const next = this.serviceAt + api.text.length;
    // A priority rule would need the rest of the path, and a later segment could outrank an unknown service.
    const isSettled = api.service.name !== '' && !api.service.priorities && path.startsWith(IMSI_SEGMENT, next);
    if (!wasHeld || !isSettled || starts.length === MAX_KNOWN_STARTS) return;
    starts.push({ codes: codesOf(whole.slice(0, whole.length - path.length + next + IMSI_SEGMENT.length)), api });
  }

  private readFields(fields: readonly Field[]): void {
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
