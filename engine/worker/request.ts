import type { Config } from '../config/schema.ts';
import { wallClock } from '../http2/clock.ts';
import type { Field } from '../http2/field.ts';
import { numberIn, type Head } from '../http2/head.ts';
import type { ServiceRules } from '../routing/rules.ts';
import type { Demand } from '../routing/selection.ts';
import { parseRoutingBinding, type RoutingBinding } from '../sbi/headers/binding.ts';
import { parseMaxResponseTime, parseSenderTimestamp } from '../sbi/headers/deadline.ts';
import { parseMaxForwardHops } from '../sbi/headers/hops.ts';
import { urgencyOf } from '../sbi/headers/priority.ts';
import { parseSelectionInfo, type Exclusion, type SelectionInfo } from '../sbi/headers/selection-info.ts';
import { nfTypeInUserAgent } from '../sbi/headers/user-agent.ts';
import type { Operation } from '../sbi/operations.ts';
import { withoutCacheKey, withoutPrefix } from '../sbi/path.ts';
import type { Problem } from '../sbi/problem.ts';
import { subscriberInBody } from '../sbi/subscriber-in-body.ts';
import type { Subscriber } from '../sbi/subscriber.ts';
import { viaIncludes } from '../sbi/via.ts';
import { classify } from './classify.ts';
import type { Forwarder } from './forwarder.ts';
import { assignRole, DISCOVERY_PREFIX, NAMES, Role } from './header-names.ts';
import { priorityIn, reprioritised } from './message-priority.ts';
import type { Model, ObservedRequest } from './observed.ts';
import * as problems from './problems.ts';
import type { RequestBody } from './request-body.ts';
import type { RequestId } from './request-ids.ts';
import type { Api } from './route/api.ts';
import type { Query } from './route/query.ts';
import type { Target } from './target.ts';

/** Routing looks this far into a body for the subscriber. */
const MAX_ROUTED_BODY_BYTES = 64 * 1024;
/** A deployment's prefix may put this many segments before the API's name. */
const MAX_PREFIX_SEGMENTS = 8;
const SAFE_METHODS = ['GET', 'HEAD', 'OPTIONS', 'TRACE'];

/** What the worker reads from a request. Whatever most requests do not need is worked out on first use. */
export class Request implements ObservedRequest, Demand {
  readonly head: Head;
  readonly body: RequestBody | null;
  model: Model = 'none';
  /** The path below any apiRoot of ours, without `ck`. */
  path = '';
  api: Api;
  /** Where `api` starts in `path`: after the producer's prefix, if that is in it. */
  serviceAt = 0;
  /** The producer that it names. */
  target: Target | null = null;
  /** The owner of its resource, in reverse proxy mode. */
  ownerToken = '';
  hasDiscovery = false;
  /** The subscriber that its Discovery headers name. */
  identity: Subscriber | null = null;
  binding: RoutingBinding | null = null;
  selectionInfo: SelectionInfo | null = null;
  /** As it goes to the producer. */
  priority: Field | null = null;
  urgency = urgencyOf(-1);
  userAgent: Field | null = null;
  /** The consumer's x-request-id. */
  givenId: Field | null = null;
  /** Ours, if the consumer gave none; null until one is needed. */
  ownId: RequestId | null = null;
  hasTraceFields = false;
  /** What Max-Rsp-Time leaves, counted from the request's arrival. */
  allowedMs = Infinity;
  consumersOwn = 0;
  /** What its Max-Forwards allows, for the two methods that it applies to; else -1. */
  forwardsLeft = -1;
  private ownOperation: Operation | null = null;
  private ownQuery: Query | null = null;
  /** Undefined until it is known that there is no more to find. */
  private ownSubscriber: Subscriber | null | undefined = undefined;

  constructor(head: Head, body: RequestBody | null, noApi: Api) {
    this.head = head;
    this.body = body;
    this.api = noApi;
  }

  get service(): ServiceRules {
    return this.api.service;
  }

  get requestId(): Field | null {
    return this.givenId ?? this.ownId?.toField() ?? null;
  }

  /** The path without any producer's prefix. */
  get pathFromApi(): string {
    return this.serviceAt === 0 ? this.path : this.path.slice(this.serviceAt);
  }

  /** The consumer addressed us knowingly, rather than being intercepted. */
  get indirect(): boolean {
    return this.model === 'C' || this.model === 'D';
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

  get query(): Query {
    if (this.ownQuery !== null) return this.ownQuery;
    const { fields } = this.head;
    let { query } = this.api;
    for (let i = 0; i < fields.length; i++) {
      const field = fields[i];
      if (field.name.role === Role.discovery) query = query.after(field);
    }
    return (this.ownQuery = this.userAgent === null ? query : query.after(this.userAgent));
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

  factor(name: string): string {
    const text = DISCOVERY_PREFIX + name;
    const lines = this.head.fields.filter((field) => field.name.text === text);
    return [...new Set(lines.map(({ value }) => value))].join(',');
  }

  /** How many more SCPs it may pass through; -1 if the header is malformed, Infinity if nothing limits them. */
  forwardHops({ routing }: Config): number {
    const field = this.head.find(NAMES.forwardHops);
    return field === null ? (routing.maxForwardHops ?? Infinity) : parseMaxForwardHops(field.value);
  }

  /** Why it may not go to another SCP. */
  hopsProblem(config: Config): Problem | null {
    const hops = this.forwardHops(config);
    return hops < 0 ? problems.BAD_FORWARD_HOPS : hops === 0 ? problems.NO_MORE_HOPS : null;
  }

  /** Reads the head, and says what is wrong with it. */
  read(forwarder: Forwarder): Problem | null {
    const { fields, path, tooLarge } = this.head;
    let named: Field | null = null;
    let sentAt: Field | null = null;
    let maxResponseTime: Field | null = null;
    let namesSubscriber = false;
    let problem: Problem | null = null;
    for (let i = 0; i < fields.length; i++) {
      const field = fields[i];
      const { name } = field;
      switch (name.role < 0 ? assignRole(name) : name.role) {
        case Role.none:
          break;
        case Role.targetApiRoot:
          if (named !== null && named.value !== field.value) problem = problems.BAD_TARGET;
          named = field;
          break;
        case Role.discovery:
          if (name !== NAMES.nrfUri) this.hasDiscovery = true;
          break;
        case Role.discoveryIdentity:
          this.hasDiscovery = namesSubscriber = true;
          break;
        case Role.via:
          if ((field.memo ??= viaIncludes(field.value, forwarder.name))) problem = problems.LOOP;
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
    if (tooLarge) return problems.HEAD_TOO_LARGE;
    if (path === null) return problems.NO_TUNNELS;
    this.path = withoutCacheKey(path.value);
    problem = classify(this, named, namesSubscriber, forwarder) ?? problem;
    this.readPriority();
    if (maxResponseTime !== null) this.readDeadline(sentAt, maxResponseTime, forwarder.config);
    return problem;
  }

  /** Finds the API in the path, after taking off `ownPrefix`. */
  locate(ownPrefix: string): void {
    const path = (this.path = withoutPrefix(this.path, ownPrefix));
    const { generation } = this.api;
    for (
      let at = 0, skipped = 0;
      at >= 0 && skipped <= MAX_PREFIX_SEGMENTS;
      at = path.indexOf('/', at + 1), skipped++
    ) {
      const api = generation.apiAt(path, at);
      if (api === null || (this.api.text !== '' && api.service.name === '')) continue;
      this.api = api;
      this.serviceAt = at;
      // A prefix can look like an API too, so the search goes on until a known service is found.
      if (api.service.name !== '') return;
    }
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
    if (method === 'OPTIONS' || method === 'TRACE') this.forwardsLeft = numberIn(field);
  }

  private readPriority(): void {
    const rule = this.service.priorities?.get(this.messageType)?.request;
    if (rule !== undefined) this.priority = reprioritised(this.priority, rule);
    if (this.priority !== null) this.urgency = urgencyOf(priorityIn(this.priority));
  }

  private readDeadline(sentAt: Field | null, maxResponseTime: Field, { routing }: Config): void {
    const allowedMs = (maxResponseTime.memo ??= parseMaxResponseTime(maxResponseTime.value)) as number;
    if (allowedMs < 0) return;
    const ageMs = sentAt === null ? 0 : wallClock() - ((sentAt.memo ??= parseSenderTimestamp(sentAt.value)) as number);
    // An age that no request could have shows a clock that is wrong, and an unreadable one is NaN: neither counts.
    this.allowedMs = ageMs > 0 && ageMs <= routing.maxClockSkewMs ? allowedMs - ageMs : allowedMs;
  }
}
