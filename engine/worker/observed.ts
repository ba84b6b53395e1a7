// What the observer and admission see of a request. The objects are the request path's own: read them during the call.
import type { Field } from '../http2/field.ts';
import type { Head } from '../http2/head.ts';
import type { Problem } from '../sbi/problem.ts';
import type { Subscriber } from '../sbi/subscriber.ts';
import type { Peer } from './consumers.ts';
import type { Failure } from './failure.ts';

/** Slots that begin undefined, and last as long as the object: until the routing table changes, at most. */
export interface Annotated {
  /** The observer's. */
  memo: unknown;
  /** Admission's. */
  quota: unknown;
}

export interface ObservedService extends Annotated {
  /** '' unless 3GPP, a profile or a setting names it, so no peer can make up names. */
  readonly name: string;
  /** '' if unknown. */
  readonly nfType: string;
}

/** One endpoint of one service instance, or an apiRoot that is in no profile. */
export interface ObservedDestination extends Annotated {
  /** The observer's, like `memo`. */
  counterRow: number;
  /** A profile or a setting names it. Otherwise a consumer chose the address, and the members after `port` are ''. */
  readonly configured: boolean;
  readonly uri: string;
  readonly host: string;
  readonly port: number;
  readonly fqdn: string;
  readonly nfInstanceId: string;
  readonly nfType: string;
  readonly serviceName: string;
  readonly serviceInstanceId: string;
  readonly locality: string;
}

/** `resend`: provably unprocessed. `status`: the last attempt's status is a reason to reroute. */
export type AttemptReason = 'first' | 'resend' | 'status' | 'redirect' | 'token' | Failure['kind'];

export interface ObservedAttempt {
  readonly destination: ObservedDestination;
  readonly reason: AttemptReason;
  /** From 1. */
  readonly number: number;
  /** It goes elsewhere than the producer that the request named, or than the attempt before it. */
  readonly alternate: boolean;
  /** On `clock`. */
  readonly startedAt: number;
  /** How long its response may take. */
  readonly timeoutMs: number;
  /** 0 until the final response head. */
  readonly status: number;
  readonly failure: Failure | null;
  memo: unknown;
}

/** `none`: the request was refused before it was classified. */
export type Model = 'none' | 'C' | 'D' | 'transparent' | 'reverse' | 'nrf-callback';

export interface ObservedRequest {
  readonly head: Head;
  /** Below any apiRoot of ours. */
  readonly path: string;
  readonly model: Model;
  readonly service: ObservedService;
  /** '' for a path that is not known. */
  readonly messageType: string;
  /** 3gpp-Sbi-Message-Priority as the producer gets it. */
  readonly priority: Field | null;
  /** For shedding: 0 is most urgent, 31 least. Message priority rules have been applied. */
  readonly urgency: number;
  /** The consumer's x-request-id, or the one that we made; null until one is needed. */
  readonly requestId: Field | null;
  readonly userAgent: Field | null;
  /** One of its headers has `Role.trace`. */
  readonly hasTraceFields: boolean;
}

export interface ObservedTransaction {
  readonly request: ObservedRequest;
  readonly peer: Peer;
  /** On `clock`. */
  readonly startedAt: number;
  /** What the consumer was sent; 0 if nothing. */
  readonly status: number;
  /** Set if the answer was our own. */
  readonly problem: Problem | null;
  /** Who kept it from ending with a whole response. `scp`: a routing option says to abandon it. */
  readonly abortedBy: '' | 'consumer' | 'producer' | 'scp';
  readonly attempts: number;
  readonly requestBytes: number;
  readonly responseBytes: number;
  /** From the headers, the path, or the body as far as it is still held. It parses, so ask only when needed. */
  subscriber(): Subscriber | null;
  memo: unknown;
}

/** Why a producer that could serve a request was passed over, or the request refused. */
export type RoutingEvent =
  /** `destination` has just been ejected. */
  | 'ejection'
  /** No producer was left, the last one being out for this reason. */
  | 'circuit-open'
  | 'pending-limit'
  | 'all-ejected'
  | 'load-throttled'
  | 'oci-throttled'
  | 'no-producer';
