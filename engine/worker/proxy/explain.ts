// Says where a request would go, by reading it and following its plan as traffic does, without sending it.
import { clock } from '../../http2/clock.ts';
import { Field, peerFieldName } from '../../http2/field.ts';
import { Head } from '../../http2/head.ts';
import { judge } from '../../routing/criteria.ts';
import type { Endpoint, Instance } from '../../routing/instance.ts';
import { percentKeptFrom } from '../../routing/pending.ts';
import type { Ranking } from '../../routing/ranking.ts';
import { isRetryBudgetSpent } from '../../routing/retry-budget.ts';
import type { Mismatch, SkipReason } from '../../routing/selection.ts';
import { concurrencyLimitOf, isLimited, isShedding } from '../../routing/shared-limit.ts';
import { TRIAL_INTERVAL_MS } from '../../routing/trials.ts';
import type { Problem } from '../../sbi/problem.ts';
import type { ExplainedProducer, ExplainQuery, Explanation } from '../messages/routing.ts';
import { TOO_LATE } from '../message/problems.ts';
import { RequestBody } from '../message/request-body.ts';
import { SbiRequest } from '../message/request.ts';
import type { Route } from '../message/route.ts';
import type { RoutedRequest } from '../route/api-routes.ts';
import { NoRoute, type PlanListener } from '../route/plan.ts';
import { answerInPlace, answerOnNoRoute, type LocalAnswer } from './local-answers.ts';
import type { Pipeline } from './pipeline.ts';
import { MAX_REFUSALS, readRequest } from './transaction.ts';

type Basis = Parameters<PlanListener['onRank']>[0];
type Subject = Pick<Route, 'producer' | 'root'>;

const MAX_LISTED = 100;
const UNKNOWN = { nfInstanceId: '', serviceInstanceId: '', locality: '', priority: 0, capacity: 0, load: 0 };

const WHY_NOT: Record<SkipReason | Mismatch, string> = {
  'no-producer': 'its profile gives no address',
  'oci-throttled': 'its Oci withholds every request',
  'all-ejected': 'it is ejected after repeated errors',
  'circuit-open': 'its circuit is open',
  'pending-limit': 'it has maxPendingResponses outstanding',
  'concurrency-limit': 'it is at its concurrency limit, and its queue is full',
  'retry-budget': 'its retry budget is spent',
  'retry-after': 'it has asked for a pause with Retry-After',
  'load-throttled': 'its load is past throttleOnsetThresholdPercent',
  subscriber: 'it does not serve the subscriber',
  'exclusive-canary': 'an exclusive canary takes this request',
  'canary-conditions': 'it is a canary whose selection conditions do not hold',
  'selection-info': '3gpp-Sbi-Selection-Info excludes it',
};

const WHY: Partial<Record<Basis, string>> = {
  named: 'the request names it',
  'last-resort': 'the request names it, and nothing else can serve it',
  nrf: 'an NRF',
  delegate: 'an SCP that does the discovery',
  congested: 'last, as its load is past alternateRoutingOnsetThresholdPercent',
};

function requestOf(
  { method, path, headers, body: text }: ExplainQuery,
  { config, router, name }: Pipeline,
): RoutedRequest {
  const head = new Head(config.signalling);
  const given = Object.entries(headers).map(
    ([key, value]) => [key.toLowerCase().replace(/^host$/, ':authority'), value] as const,
  );
  const all = new Map([
    [':method', method],
    [':scheme', 'http'],
    [':authority', name.slice('SCP-'.length)],
    [':path', path],
    ...given,
  ]);
  for (const [key, value] of all) head.add(new Field(peerFieldName(key), value));
  const body = text === undefined ? null : Object.assign(new RequestBody(), { complete: true });
  body?.kept.append(Buffer.from(text!), 0, Buffer.byteLength(text!));
  return new SbiRequest(head, body, router.generation.noApi);
}

/** The routing table and a discovery answer have objects of their own for one instance. */
const keyOf = (it: Instance | string): string =>
  typeof it === 'string' ? it : `${it.nfInstanceId} ${it.serviceName} ${it.serviceInstanceId}`;

function described(it: Instance | string, reason: string): ExplainedProducer {
  if (typeof it === 'string') return { ...UNKNOWN, endpoints: [it], reason };
  const { nfInstanceId, serviceInstanceId, locality, priority, capacity, load, endpoints } = it;
  return {
    nfInstanceId,
    serviceInstanceId,
    locality,
    priority,
    capacity,
    load,
    endpoints: endpoints.map(({ apiRoot }) => apiRoot),
    reason,
  };
}

/** What would hold back a request that is not passed over. */
function pressureOn(endpoint: Endpoint, urgency: number): (string | false)[] {
  const { now } = clock;
  const { live, slot, rules } = endpoint;
  const hasLimit = rules.adaptsConcurrency && isLimited(endpoint, now);
  const keptPercent = percentKeptFrom(endpoint, urgency, now);
  return [
    hasLimit && `its concurrency limit is ${concurrencyLimitOf(endpoint, now)}, with ${live.waitingAt(slot)} waiting`,
    hasLimit && isShedding(endpoint, now) && 'it turns the least urgent away',
    keptPercent > 0 && `${keptPercent}% of its pending limits is kept for urgent requests`,
    urgency > rules.urgentUpTo &&
      isRetryBudgetSpent(endpoint, now) &&
      `${WHY_NOT['retry-budget']}, so it takes no retry`,
    endpoint.pausedForMs(now) > 0 && `${WHY_NOT['retry-after']}, but the request is urgent`,
  ];
}

class DryRun implements PlanListener {
  readonly candidates = new Map<string, ExplainedProducer & { rank: number; reason: string }>();
  readonly excluded = new Map<string, ExplainedProducer>();
  readonly notes: string[] = [];
  private readonly request: RoutedRequest;
  private readonly parts: Pipeline;
  private readonly rankings: Ranking[] = [];
  private basis: Basis = 'priority';
  private rank = 0;
  private isRankTaken = true;

  constructor(request: RoutedRequest, parts: Pipeline) {
    this.request = request;
    this.parts = parts;
  }

  /** Null if the request would be sent. */
  async run(): Promise<LocalAnswer | null> {
    const { request, parts, notes } = this;
    const plan = parts.router.plan(request, parts.router.generation, this);
    const { canaryPercent, canaryVersion } = request.service;
    const refusals: Problem[] = [];
    for (let route = plan.next(); route !== NoRoute.left && route !== NoRoute.untilBody; route = plan.next()) {
      if (route === NoRoute.untilDiscovery) {
        await plan.discover();
        continue;
      }
      const limit = route.endpoint && parts.backpressure.preview(request, route.endpoint);
      const rate = limit === null ? parts.admission.previewTo(request, route.destination) : null;
      if (limit === null && !rate?.refusal) this.add(route, rate?.text);
      else plan.skip(route, limit);
      if (route.hop === '' && (limit !== null || rate?.refusal))
        this.exclude(route.producer ?? route.root.uri, limit ? WHY_NOT[limit] : `it is at ${rate!.text}`);
      if (rate?.refusal && refusals.push(rate.refusal) === MAX_REFUSALS && this.candidates.size === 0) break;
    }
    for (const ranking of this.rankings) {
      for (const instance of ranking.everyInstance()) {
        const standing = judge(instance, ranking.criteria);
        if (typeof standing === 'string') this.exclude(instance, standing);
        else if (request.subscriber !== null && !instance.serves(request.subscriber))
          this.onSkip(instance, 'subscriber');
      }
    }
    if (plan.candidates.areSplit)
      notes.push(
        `${canaryPercent}% of these requests go to version ${canaryVersion} first; this is the order for the others`,
      );
    if (this.rankings.length === 0 && !plan.candidates.mayLeaveNamed)
      notes.push('No other producer may have the request');
    if (this.candidates.size > 0) return null;
    if (plan.skipReason === 'all-ejected')
      notes.push(
        `One such request at a time, at most every ${TRIAL_INTERVAL_MS} ms, is sent to each ejected endpoint as a trial`,
      );
    return refusals.at(-1) ?? plan.problem ?? answerOnNoRoute(request, plan.skipReason);
  }

  onRanking(ranking: Ranking): void {
    if (this.rankings.at(-1) !== ranking) this.rankings.push(ranking);
  }

  onRank(basis: Basis): void {
    this.basis = basis;
    if (this.isRankTaken) this.rank++;
    this.isRankTaken = false;
  }

  onSkip(instance: Instance, reason: SkipReason | Mismatch): void {
    this.exclude(instance, WHY_NOT[reason]);
  }

  onNoHop({ producer, root }: Subject, why: Problem | SkipReason): void {
    this.exclude(
      producer ?? root.uri,
      typeof why === 'string' ? `no hop toward it can be used: ${WHY_NOT[why]}` : why.detail!,
    );
  }

  private add({ producer, root, hop, endpoint, destination }: Route, rateLimit: string | undefined): void {
    const subject = hop === 'delegate' ? endpoint!.instance : (producer ?? root.uri);
    const listed = this.candidates.get(keyOf(subject));
    const isRelayed = hop === 'SCP' || hop === 'SEPP';
    if (listed !== undefined) return void (listed.reason += isRelayed ? ` or ${destination.uri}` : '');
    const percent = producer?.reductionPercent(clock.now) ?? 0;
    const hopsLeft =
      hop === '' || hop === 'SEPP' ? Infinity : this.request.forwardHops(this.parts.config.routing.maxForwardHops);
    const reasons = [
      this.whyHere(producer),
      producer === null && this.basis === 'named' && 'it is in no profile',
      percent > 0 && `its Oci withholds ${percent}%`,
      ...(endpoint === null ? [] : pressureOn(endpoint, this.request.urgency)),
      rateLimit && `it is held to ${rateLimit}`,
      hopsLeft < Infinity && `Max-Forward-Hops goes on as ${hopsLeft - 1}`,
      isRelayed && `through ${destination.uri}`,
    ];
    this.isRankTaken = true;
    this.excluded.delete(keyOf(subject));
    this.candidates.set(keyOf(subject), { ...described(subject, reasons.filter(Boolean).join('; ')), rank: this.rank });
  }

  private whyHere(producer: Instance | null): string {
    const fixed = WHY[this.basis];
    if (fixed !== undefined) return fixed;
    const standing = judge(producer!, this.rankings.at(-1)!.criteria);
    const reasons = [typeof standing === 'string' ? standing : standing.reason, `priority ${producer!.priority}`];
    return [...reasons, this.basis === 'hash' && "by the subscriber's hash"].filter(Boolean).join(', ');
  }

  private exclude(subject: Instance | string, reason: string): void {
    const key = keyOf(subject);
    if (!this.candidates.has(key) && !this.excluded.has(key)) this.excluded.set(key, described(subject, reason));
  }
}

export async function explain(query: ExplainQuery, parts: Pipeline): Promise<Explanation> {
  const request = requestOf(query, parts);
  const generation = parts.router.generation.id;
  const flaw = request.head.requestFlaw();
  const run = new DryRun(request, parts);
  const { notes } = run;
  let answer: LocalAnswer | null =
    flaw === '' ? readRequest(request, parts) : { status: 400, detail: `The request is malformed: ${flaw}` };
  if (request.isNotification) notes.push('The SCP handles its own NRF callback');
  else if (answer === null) {
    const limits = parts.admission.preview(request);
    notes.push(...limits.map(({ text }) => `It is held to ${text}`));
    answer =
      request.allowedMs <= 0
        ? TOO_LATE
        : (limits.find(({ refusal }) => refusal)?.refusal ?? answerInPlace(request) ?? (await run.run()));
  }

  const { api, service, subscriber, priority } = request;
  const isByAction = service.options.srv.actions === 'Abandon';
  if (answer === 'abandon')
    notes.push(isByAction ? 'srv.actions says to abandon the request' : 'The request would be abandoned');
  if (answer === 'no-content') notes.push('Max-Forwards is 0, so the SCP answers');
  if (service.priorities?.get(request.messageType)?.request && priority)
    notes.push(`It is sent with message priority ${priority.value}`);
  if (service.group !== null) notes.push('A service group sets its regions');
  const indicator = subscriber?.routingIndicator ? `routing indicator ${subscriber.routingIndicator}` : '';
  const [candidates, excluded] = [[...run.candidates.values()], [...run.excluded.values()]];
  request.body?.forget();
  return {
    model: request.model,
    service: api.serviceName,
    messageType: request.messageType,
    subsequent: request.subsequent,
    subscriber: subscriber?.supi || subscriber?.gpsi || indicator,
    urgency: request.urgency,
    candidates: candidates.slice(0, MAX_LISTED),
    excluded: excluded.slice(0, MAX_LISTED),
    omitted: Math.max(0, candidates.length - MAX_LISTED) + Math.max(0, excluded.length - MAX_LISTED),
    problem: answer === null || typeof answer === 'string' ? null : { ...answer, body: undefined },
    notes,
    settings: service.options,
    generation,
  };
}
