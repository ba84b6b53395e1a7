import { NO_BYTES } from '../../http2/byte-queue.ts';
import { clock, FLOAT_ZERO } from '../../http2/clock.ts';
import { FieldList } from '../../http2/field-list.ts';
import { Field, sharedField } from '../../http2/field.ts';
import type { Head } from '../../http2/head.ts';
import { commonField } from '../../http2/hpack/static-table.ts';
import type { PreparedResponse } from '../../http2/prepared-response.ts';
import { peerInfoForOwnError } from '../../sbi/headers/peer-info.ts';
import { problemBody, type Problem } from '../../sbi/problem.ts';
import { NAMES } from '../message/header-names.ts';
import type { Peer } from '../message/peer.ts';
import { RequestGlance } from '../message/request-glance.ts';
import { CALLBACK_PREFIX } from '../messages/nrf.ts';
import type { ApiRoutes } from '../route/api-routes.ts';
import type { Pipeline } from './pipeline.ts';

/** So many refusals are logged, and may be traced. The others are only counted. */
const SAMPLES_PER_SECOND = 100;

interface PreparedRefusal extends PreparedResponse {
  readonly problem: Problem;
  /** The Oci that is in its head. */
  readonly oci: string;
}

/**
 * The phase before all others, and only while the worker sheds. At twice its capacity, a worker that is to stay three
 * quarters useful has a fifth of a request's cost for each refusal, which leaves no room for a Transaction.
 */
export class EarlyRefusals {
  private readonly parts: Pipeline;
  private readonly glance: RequestGlance<ApiRoutes>;
  private readonly prepared = new WeakMap<Problem, PreparedRefusal>();
  private latest: PreparedRefusal | null = null;
  private nextSampleAt = FLOAT_ZERO;
  /** At most one: the refusal that `screen` has just left for a transaction to give, so that it is recorded. */
  readonly handedOn: Problem[] = [];

  constructor(parts: Pipeline) {
    this.parts = parts;
    this.glance = new RequestGlance(parts.router);
  }

  get screens(): boolean {
    return this.parts.admission.shedder.screens;
  }

  /** The answer, or null if the request is to have a transaction. */
  screen(peer: Peer, head: Head): PreparedResponse | null {
    if (head.tooLarge || head.path === null) return null;
    const { glance, parts } = this;
    try {
      glance.read(head);
      // An NRF need not repeat a notification, and routing would be wrong without it.
      if (glance.api.text === '' && glance.path.includes(CALLBACK_PREFIX)) return null;
      const problem = parts.admission.screen(glance, peer);
      return problem === null ? null : this.refuse(peer, problem);
    } catch (error) {
      parts.observer.onEarlyException(error);
      return null;
    }
  }

  private refuse(peer: Peer, problem: Problem): PreparedResponse | null {
    const { admission, observer } = this.parts;
    const { head, api, givenId, peerInfo } = this.glance;
    if (clock.now >= this.nextSampleAt) {
      this.nextSampleAt = Math.max(this.nextSampleAt, clock.now - 1000) + 1000 / SAMPLES_PER_SECOND;
      if (observer.isRecording) return (this.handedOn.push(problem), null);
      observer.logRefusal(api.service.name, peer.forwardedFor.value, problem);
    }
    observer.onEarlyRefusal(api.service, head, problem);
    const { latest } = this;
    const isCurrent = latest !== null && latest.problem === problem && latest.oci === admission.ownOci;
    const common = isCurrent ? latest : (this.latest = this.prepare(problem));
    return givenId === null && peerInfo === null && head.method!.value !== 'HEAD' ? common : this.adapt(common);
  }

  /** It is what `ResponseHeads.own` makes, but for an x-request-id of ours: no log has the request under one. */
  private prepare(problem: Problem): PreparedRefusal {
    const { admission, name } = this.parts;
    const known = this.prepared.get(problem);
    if (known?.oci === admission.ownOci) return known;
    const body = problemBody(problem);
    const head = FieldList.of([
      commonField(':status', `${problem.status}`),
      sharedField(NAMES.server, name),
      commonField('content-type', 'application/problem+json'),
      sharedField(NAMES.contentLength, `${body.length}`),
      sharedField(NAMES.retryAfter, `${problem.retryAfterSeconds}`),
    ]);
    admission.addResponseFields(head);
    const refusal = { head, body, problem, oci: admission.ownOci };
    this.prepared.set(problem, refusal);
    return refusal;
  }

  /** For a request that has something of its own in the answer. */
  private adapt(common: PreparedRefusal): PreparedRefusal {
    const { head: request, givenId, peerInfo } = this.glance;
    const { problem, oci } = common;
    const head = new FieldList();
    const peers = peerInfo && peerInfoForOwnError(peerInfo.value, this.parts.name);
    head.addAll(common.head.fields);
    if (givenId !== null) head.add(givenId);
    if (peers !== null) head.add(new Field(NAMES.peerInfo, peers));
    return { head, body: request.method!.value === 'HEAD' ? NO_BYTES : common.body, problem, oci };
  }
}
