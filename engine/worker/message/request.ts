import { NO_TIME, wallClock } from '../../http2/clock.ts';
import { Field } from '../../http2/field.ts';
import { numberIn, type Head } from '../../http2/head.ts';
import type { Claimant } from '../../routing/pending.ts';
import type { ServiceRules } from '../../routing/rules.ts';
import type { SelectionFacts } from '../../routing/selection.ts';
import { parseRoutingBinding, type RoutingBinding } from '../../sbi/headers/binding.ts';
import { parseMaxResponseTime, parseSenderTimestamp } from '../../sbi/headers/deadline.ts';
import { parseMaxForwardHops } from '../../sbi/headers/hops.ts';
import { urgencyOf } from '../../sbi/headers/priority.ts';
import { parseSelectionInfo, type Exclusion, type SelectionInfo } from '../../sbi/headers/selection-info.ts';
import { nfTypeInUserAgent } from '../../sbi/headers/user-agent.ts';
import type { Operation } from '../../sbi/operations.ts';
import { withoutCacheKey } from '../../sbi/path.ts';
import type { Problem } from '../../sbi/problem.ts';
import { subscriberInBody } from '../../sbi/subscriber-in-body.ts';
import type { Subscriber } from '../../sbi/subscriber.ts';
import { viaIncludes } from '../../sbi/via.ts';
import type { ServiceApi } from './api.ts';
import { Edits } from './edits.ts';
import { assignRole, DISCOVERY_PREFIX, NAMES, Role } from './header-names.ts';
import { priorityEdits, priorityIn } from './priority.ts';
import * as problems from './problems.ts';
import type { RequestBody } from './request-body.ts';
import { nextRequestId, requestIdField } from './request-ids.ts';
import type { Target } from './target.ts';

/** Routing looks this far into a body for the subscriber. */
const MAX_ROUTED_BODY_BYTES = 64 * 1024;
const SAFE_METHODS = ['GET', 'HEAD', 'OPTIONS', 'TRACE'];

/** `none`: the request was refused before it was classified. */
export type Model = 'none' | 'C' | 'D' | 'transparent' | 'reverse' | 'nrf-callback';

/** A request as it came, and what is read from it. Whatever most requests do not need is worked out on first use. */
export class SbiRequest<Api extends ServiceApi = ServiceApi> implements SelectionFacts, Claimant {
  readonly head: Head;
  readonly body: RequestBody | null;
  /** What is changed in its headers, for every attempt. */
  edits: Edits | null = null;
  model: Model = 'none';
  /** The path below any apiRoot of ours, without `ck`. */
  path = '';
  api: Api;
  /** Where `api` starts in `path`: after the producer's prefix, if that is in it. */
  serviceAt = 0;
  targetApiRoot: Field | null = null;
  /** The producer that it names. */
  target: Target | null = null;
  /** The owner of its resource, in reverse proxy mode. */
  ownerToken = '';
  hasDiscovery = false;
  hasDiscoveryIdentity = false;
  hasNrfUri = false;
  /** The subscriber that its Discovery headers name. */
  identity: Subscriber | null = null;
  binding: RoutingBinding | null = null;
  selectionInfo: SelectionInfo | null = null;
  /** As it goes to the producer. */
  priority: Field | null = null;
  /** For shedding: 0 is most urgent, 31 least. */
  urgency = urgencyOf(-1);
  userAgent: Field | null = null;
  /** The consumer's x-request-id. */
  givenId: Field | null = null;
  /** Ours, if the consumer gave none; -1 until one is needed. */
  private ownId = -1;
  hasTraceFields = false;
  /** What Max-Rsp-Time leaves, counted from the request's arrival. */
  allowedMs = NO_TIME;
  consumerInFlight = 0;
  /** Its Max-Forwards has run out. */
  endsHere = false;
  private ownOperation: Operation | null = null;
  /** Undefined until it is known that there is no more to find. */
  private ownSubscriber: Subscriber | null | undefined = undefined;

  constructor(head: Head, body: RequestBody | null, noApi: Api) {
    this.head = head;
    this.body = body;
    this.api = noApi;
    this.allowedMs = Infinity;
  }

  get service(): ServiceRules {
    return this.api.service;
  }

  /** For a request that has no `givenId`. */
  get assignedId(): number {
    return this.ownId < 0 ? (this.ownId = nextRequestId()) : this.ownId;
  }

  /** Null until one is needed. */
  get requestId(): Field | null {
    return this.givenId ?? (this.ownId < 0 ? null : requestIdField(this.ownId));
  }

  /** The path without any producer's prefix. */
  get pathFromApi(): string {
    return this.serviceAt === 0 ? this.path : this.path.slice(this.serviceAt);
  }

  /** The consumer addressed us knowingly, rather than being intercepted. */
  get indirect(): boolean {
    return this.model === 'C' || this.model === 'D';
  }

  /** From the NRF, for this SCP itself. */
  get isNotification(): boolean {
    return this.model === 'nrf-callback';
  }

  get operation(): Operation {
    const { api, head, path } = this;
    return (this.ownOperation ??= api.operations.find(
      head.method?.value ?? '',
      path,
      this.serviceAt + api.text.length,
    ));
  }

  get messageType(): string {
    return this.operation.messageType;
  }

  /** It is about state that one producer holds. */
  get subsequent(): boolean {
    return this.binding !== null || this.ownerToken !== '' || this.operation.subsequent;
  }

  get isCallback(): boolean {
    return this.head.find(NAMES.callback) !== null || this.api.serviceName === '';
  }

  get exclusions(): readonly Exclusion[] | null {
    return this.selectionInfo?.excluded ?? null;
  }

  get consumerNfType(): string {
    return this.factor('requester-nf-type') || nfTypeInUserAgent(this.userAgent?.value ?? '');
  }

  /** From its Discovery headers, else its path, else its body, once enough of that has come. */
  get subscriber(): Subscriber | null {
    if (this.ownSubscriber !== undefined) return this.ownSubscriber;
    const { body, path } = this;
    let subscriber = this.identity ?? this.api.subscriberIn(path, this.serviceAt);
    if (subscriber === null && body !== null && this.operation.subscriberFields.length > 0) {
      if (!this.hasBodyToRouteBy) return null;
      const { buffer, start, length } = body.kept;
      const end = start + Math.min(length, MAX_ROUTED_BODY_BYTES);
      const contentType = this.head.find(NAMES.contentType)?.value ?? '';
      if (length > 0) subscriber = subscriberInBody(buffer, start, end, contentType, this.operation.subscriberFields);
    }
    return (this.ownSubscriber = subscriber);
  }

  /** More of the body may yet name the subscriber. */
  get awaitsSubscriber(): boolean {
    return this.subscriber === null && this.ownSubscriber === undefined;
  }

  get hasBodyToRouteBy(): boolean {
    return this.body!.complete || this.body!.size >= MAX_ROUTED_BODY_BYTES;
  }

  /** Its body is still coming, and is small enough to wait for. */
  get isUploading(): boolean {
    return this.body !== null && !this.hasBodyToRouteBy;
  }

  /** Its body is still coming, and is too large to wait for. */
  get isStreaming(): boolean {
    return this.body !== null && !this.body.complete && this.hasBodyToRouteBy;
  }

  /** It is whole, and its method changes something: it is worth delivering though nobody waits for the answer. */
  get isWorthDelivering(): boolean {
    return (this.body?.complete ?? true) && !SAFE_METHODS.includes(this.head.method!.value);
  }

  /** Lets go of what can be read again from the head. */
  forgetSubscriber(): void {
    if (this.body === null) this.ownSubscriber = undefined;
  }

  factor(name: string): string {
    const text = DISCOVERY_PREFIX + name;
    const lines = this.head.fields.filter((field) => field.name.text === text);
    return [...new Set(lines.map(({ value }) => value))].join(',');
  }

  /** How many more SCPs it may pass through; -1 if the header is malformed, Infinity if nothing limits them. */
  forwardHops(byDefault = Infinity): number {
    const field = this.head.find(NAMES.forwardHops);
    return field === null ? byDefault : parseMaxForwardHops(field.value);
  }

  /** Why it may not go to another SCP. */
  hopsProblem(byDefault: number | undefined): Problem | null {
    const hops = this.forwardHops(byDefault);
    return hops < 0 ? problems.BAD_FORWARD_HOPS : hops === 0 ? problems.NO_MORE_HOPS : null;
  }

  applyPriorityRule(): void {
    const rule = this.service.priorities?.get(this.messageType)?.request;
    const edits = rule === undefined ? null : priorityEdits(rule, this.priority !== null);
    if (edits !== null) [this.edits, this.priority] = [edits.over(this.edits), edits.lineOf(NAMES.priority)!];
    if (this.priority !== null) this.urgency = urgencyOf(priorityIn(this.priority));
  }

  /** One pass over the headers. Says what is wrong with them. */
  readHead(ownName: string, maxClockSkewMs: number): Problem | null {
    const { fields, path } = this.head;
    let sentAt: Field | null = null;
    let maxResponseTime: Field | null = null;
    let problem: Problem | null = null;
    for (let i = 0; i < fields.length; i++) {
      const field = fields[i];
      const { name } = field;
      switch (name.role < 0 ? assignRole(name) : name.role) {
        case Role.none:
          break;
        case Role.targetApiRoot:
          if (this.targetApiRoot !== null && this.targetApiRoot.value !== field.value) problem = problems.BAD_TARGET;
          this.targetApiRoot = field;
          break;
        case Role.discovery:
          if (name === NAMES.nrfUri) this.hasNrfUri = true;
          else this.hasDiscovery = true;
          break;
        case Role.discoveryIdentity:
          this.hasDiscovery = this.hasDiscoveryIdentity = true;
          break;
        case Role.via:
          if ((field.memo ??= viaIncludes(field.value, ownName))) problem = problems.LOOP;
          break;
        case Role.binding:
          this.binding = (field.memo ??= parseRoutingBinding(field.value)) as RoutingBinding | null;
          if (this.binding === null) problem = problems.BAD_BINDING;
          break;
        case Role.selectionInfo:
          this.readSelectionInfo(field);
          break;
        case Role.maxForwards:
          this.readMaxForwards(field);
          break;
        case Role.requestId:
          this.givenId = field;
          break;
        case Role.userAgent:
          this.userAgent = field;
          break;
        case Role.priority:
          this.priority = field;
          break;
        case Role.senderTimestamp:
          sentAt = field;
          break;
        case Role.maxResponseTime:
          maxResponseTime = field;
          break;
        case Role.trace:
          this.hasTraceFields = true;
      }
    }
    if (path !== null) this.path = withoutCacheKey(path.value);
    if (maxResponseTime !== null) this.readDeadline(sentAt, maxResponseTime, maxClockSkewMs);
    return problem;
  }

  private readSelectionInfo(line: Field): void {
    const earlier = this.selectionInfo;
    const read = (line.memo ??= parseSelectionInfo(line.value)) as SelectionInfo | null;
    this.selectionInfo =
      earlier === null || read === null
        ? (earlier ?? read)
        : { reselection: earlier.reselection || read.reselection, excluded: [...earlier.excluded, ...read.excluded] };
  }

  /** RFC 9110 section 7.6.2. */
  private readMaxForwards(field: Field): void {
    const method = this.head.method?.value;
    const left = method === 'OPTIONS' || method === 'TRACE' ? numberIn(field) : -1;
    this.endsHere = left === 0;
    if (left > 0) this.edits = Edits.set(new Field(field.name, `${left - 1}`)).over(this.edits);
  }

  private readDeadline(sentAt: Field | null, maxResponseTime: Field, maxClockSkewMs: number): void {
    const allowedMs = (maxResponseTime.memo ??= parseMaxResponseTime(maxResponseTime.value)) as number;
    if (allowedMs < 0) return;
    const ageMs = sentAt === null ? 0 : wallClock() - ((sentAt.memo ??= parseSenderTimestamp(sentAt.value)) as number);
    // An age that no request could have shows a clock that is wrong, and an unreadable one is NaN: neither counts.
    this.allowedMs = ageMs > 0 && ageMs <= maxClockSkewMs ? allowedMs - ageMs : allowedMs;
  }
}
