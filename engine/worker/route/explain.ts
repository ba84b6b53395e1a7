// Says where a request would go. It reads the request and ranks producers with the code that forwards, and only looks
// at the live state where forwarding would change it.
import { clock } from '../../http2/clock.ts';
import { Field, peerFieldName } from '../../http2/field.ts';
import { Head } from '../../http2/head.ts';
import { judge } from '../../routing/criteria.ts';
import { limitPassed } from '../../routing/pending.ts';
import type { Endpoint, Instance } from '../../routing/instance.ts';
import type { Ranking } from '../../routing/lineup.ts';
import { Congestion, Count } from '../../routing/live-state.ts';
import { subscriberHash } from '../../routing/rendezvous.ts';
import { Selection, type Shortage } from '../../routing/selection.ts';
import { TRIAL_INTERVAL_MS } from '../../routing/trials.ts';
import type { Problem } from '../../sbi/problem.ts';
import type { Forwarder } from '../forwarder.ts';
import type { ExplainedProducer, ExplainQuery, Explanation } from '../messages/routing.ts';
import { TOO_LATE, versionNotOffered } from '../problems.ts';
import { RequestBody } from '../request-body.ts';
import { Request } from '../request.ts';
import { Target } from '../target.ts';
import { verdictOfAction, verdictOnShortage } from '../verdict.ts';
import { Candidates } from './candidates.ts';
import { Inquiry } from './inquiry.ts';
import { nrfTargets } from './legs.ts';

const MAX_LISTED = 100;
const TRIALS = `One such request at a time, at most every ${TRIAL_INTERVAL_MS} ms, is sent to each ejected endpoint as a trial`;
const UNKNOWN = { nfInstanceId: '', serviceInstanceId: '', locality: '', priority: 0, capacity: 0, load: 0 };

function requestOf({ method, path, headers, body: text }: ExplainQuery, { config, routes }: Forwarder): Request {
  const head = new Head(config.signalling);
  const given = Object.entries(headers).map(([name, value]) => [
    name.toLowerCase().replace(/^host$/, ':authority'),
    value,
  ]);
  const all = {
    ':method': method,
    ':scheme': 'http',
    ':authority': config.scp.fqdn,
    ':path': path,
    ...Object.fromEntries(given),
  };
  for (const [name, value] of Object.entries<string>(all)) head.add(new Field(peerFieldName(name), value));
  const body = text === undefined ? null : Object.assign(new RequestBody(), { complete: true });
  body?.kept.append(Buffer.from(text!), 0, Buffer.byteLength(text!));
  return new Request(head, body, routes.current.noApi);
}

function described(instance: Instance, reason: string): ExplainedProducer {
  const { nfInstanceId, serviceInstanceId, locality, priority, capacity, load } = instance;
  const endpoints = instance.endpoints.map(({ apiRoot }) => apiRoot);
  return { nfInstanceId, serviceInstanceId, locality, priority, capacity, load, endpoints, reason };
}

const shortageAt = (endpoint: Endpoint): Shortage | null =>
  endpoint.ejectedForMs(clock.now) > 0 ? 'all-ejected' : limitPassed(endpoint, 1);

function shortageOf(instance: Instance): Shortage | null {
  if (instance.live.count(instance.slot, Count.congestion) === Congestion.throttling) return 'load-throttled';
  if (instance.reductionPercent(clock.now) === 100) return 'oci-throttled';
  const shortages = instance.endpoints.map(shortageAt);
  return shortages.includes(null) ? null : (shortages[0] ?? 'no-producer');
}

const SHORTAGES: Record<Shortage, string> = {
  'no-producer': 'its profile gives no address',
  'oci-throttled': 'its Oci withholds every request',
  'all-ejected': 'it is ejected after repeated errors',
  'circuit-open': 'its circuit is open',
  'pending-limit': 'it has maxPendingResponses outstanding',
  'load-throttled': 'its load is past throttleOnsetThresholdPercent',
};

/** Of a request that has been read. */
class Survey {
  readonly candidates: Explanation['candidates'] = [];
  readonly excluded: ExplainedProducer[] = [];
  readonly notes: string[] = [];
  problem: Problem | null = null;
  private readonly request: Request;
  private readonly forwarder: Forwarder;
  private readonly choice: Candidates;
  private readonly selection: Selection;
  private readonly listed = new Set<string>();
  private readonly congested: Instance[] = [];
  private rank = 0;

  constructor(request: Request, forwarder: Forwarder) {
    this.request = request;
    this.forwarder = forwarder;
    this.choice = new Candidates(request, forwarder.routes.discovery);
    this.selection = new Selection(request, this.choice.shunned);
  }

  async run(): Promise<void> {
    const { request, forwarder, selection } = this;
    const { service, target } = request;
    const candidates = this.choice;
    const named = candidates.named?.instance;
    const delegate = request.model === 'D' ? request.query.reading.delegate : null;
    if (candidates.areNrfs) return nrfTargets(request, forwarder).forEach((nrf) => this.addTarget(nrf, 'an NRF'));
    if (delegate !== null)
      return delegate.tiers.forEach(({ instances }) => this.addTier(instances, () => 'an SCP that does the discovery'));
    if (candidates.areSplit) {
      this.notes.push(
        `${service.canaryPercent}% of these requests go to version ${service.canaryVersion} first; this is the order for the others`,
      );
    }
    const ranking = candidates.areKnown ? candidates.known() : null;
    const isOffTurn = named !== undefined && candidates.areSplit && !candidates.hasItsTurn(named);
    const givesWay = isOffTurn && ranking !== null && candidates.leadsWithTurn(ranking.lineupFor(request.subscriber));
    if (candidates.startsWithNamed && !givesWay) {
      if (named) this.addTier([named], () => 'the request names it');
      else this.addTarget(target!, 'the request names it; it is in no profile');
    }
    if (!candidates.mayLeaveNamed && !givesWay) this.notes.push('No other producer may have the request');
    else if (ranking !== null) this.addRanking(ranking);
    const isShort = selection.shortage !== 'no-producer' || this.congested.length > 0;
    const knowsNone = this.candidates.length === 0 && !isShort && forwarder.routes.discovery.nrfs.length > 0;
    if (candidates.mayLeaveNamed && request.hasDiscovery && (ranking === null || knowsNone))
      await this.discover(candidates);
    for (const instance of this.congested)
      this.add(instance, ++this.rank, 'last, as its load is past alternateRoutingOnsetThresholdPercent');
    this.conclude(named, ranking);
  }

  private conclude(named: Instance | undefined, ranking: Ranking | null): void {
    const { request, selection, notes } = this;
    if (this.candidates.length > 0) return void (this.problem = null);
    if (selection.shortage === 'all-ejected') notes.push(TRIALS);
    if (named?.endpoints.length && selection.shortage === 'no-producer' && !selection.excludes(named)) {
      return this.add(named, 1, 'the request names it, and nothing else can serve it');
    }
    this.problem ??=
      (ranking && request.hasDiscovery ? versionNotOffered(ranking) : null) ??
      verdictOnShortage(request, selection.shortage);
    if (this.problem === null) notes.push('The request would be abandoned');
  }

  private async discover(candidates: Candidates): Promise<void> {
    const inquiry = new Inquiry(this.forwarder.routes.discovery, this.request.query);
    if (inquiry.answer === null) await inquiry.peek();
    if (inquiry.answer!.bySubscriber && inquiry.narrow(this.request.subscriber)) await inquiry.peek();
    this.problem = inquiry.answer!.problem;
    if (this.problem === null) this.addRanking(candidates.discovered(inquiry.answer!));
  }

  private addRanking(ranking: Ranking): void {
    const { selection } = this;
    const lineup = ranking.lineupFor(this.request.subscriber);
    const canariesOnly = selection.wantsCanariesOnly(lineup);
    const reasonFor = (instance: Instance): string => {
      const standing = judge(instance, ranking.criteria);
      return typeof standing === 'string'
        ? standing
        : [standing.reason, `priority ${instance.priority}`].filter(Boolean).join(', ');
    };
    const hash = subscriberHash(this.request.subscriber);
    for (const { instances, rendezvous } of lineup.tiers) {
      const inOrder = rendezvous === null || hash === 0 ? null : rendezvous.inOrder(hash);
      const fit = (inOrder ?? instances).filter((it) => !this.exclude(it, selection.objection(it, canariesOnly)));
      if (inOrder === null) this.addTier(fit, reasonFor);
      else for (const next of fit) this.addTier([next], () => `${reasonFor(next)}, by the subscriber's hash`);
    }
    for (const instance of ranking.everyInstance()) {
      const isFit = typeof judge(instance, ranking.criteria) !== 'string';
      this.exclude(instance, isFit ? 'it does not serve the subscriber' : reasonFor(instance));
    }
  }

  private addTier(instances: readonly Instance[], reasonFor: (instance: Instance) => string): void {
    const rank = this.rank + 1;
    for (const instance of instances) {
      if (this.exclude(instance, this.obstacle(instance)) || !this.isNew(instance)) continue;
      const isCongested = instance.live.count(instance.slot, Count.congestion) === Congestion.rerouting;
      if (isCongested) this.congested.push(instance);
      else this.add(instance, (this.rank = rank), reasonFor(instance));
    }
  }

  private obstacle(instance: Instance): string {
    if (this.selection.excludes(instance)) return '3gpp-Sbi-Selection-Info excludes it';
    const shortage = shortageOf(instance);
    return shortage === null ? '' : SHORTAGES[(this.selection.shortage = shortage)];
  }

  private add(instance: Instance, rank: number, reason: string): void {
    const percent = instance.reductionPercent(clock.now);
    const oci = percent > 0 ? `; its Oci withholds ${percent}%` : '';
    const via = instance.serviceName.startsWith(':') ? '' : this.via(Target.of(instance.endpoints[0]), instance);
    this.candidates.push({ ...described(instance, reason + oci + via), rank });
  }

  private addTarget(target: Target, reason: string): void {
    this.candidates.push({
      ...UNKNOWN,
      endpoints: [target.uri],
      reason: reason + this.via(target, null),
      rank: ++this.rank,
    });
  }

  private via(destination: Target, producer: Instance | null): string {
    const hops = this.request.api.generation.hopsFor({ destination, producer });
    const names = hops?.tiers.flatMap(({ instances }) => instances.map(({ endpoints }) => endpoints[0].apiRoot));
    return names === undefined ? '' : `; through ${names.join(' or ') || 'a SEPP, but none is known'}`;
  }

  private exclude(instance: Instance, reason: string): boolean {
    if (reason !== '' && this.isNew(instance)) this.excluded.push(described(instance, reason));
    return reason !== '';
  }

  private isNew({ nfInstanceId, serviceName, serviceInstanceId }: Instance): boolean {
    const key = `${nfInstanceId} ${serviceName} ${serviceInstanceId}`;
    return !this.listed.has(key) && !!this.listed.add(key);
  }
}

export async function explain(query: ExplainQuery, forwarder: Forwarder): Promise<Explanation> {
  const request = requestOf(query, forwarder);
  const flaw = request.head.requestFlaw();
  const fault = flaw === '' ? request.read(forwarder) : { status: 400, detail: `The request is malformed: ${flaw}` };
  const survey = new Survey(request, forwarder);
  const action = fault ?? (request.allowedMs <= 0 ? TOO_LATE : verdictOfAction(request));
  if (request.model === 'nrf-callback') survey.notes.push('The SCP handles its own NRF callback');
  else if (action === undefined) await survey.run();
  else if (action === null) survey.notes.push('srv.actions says to abandon the request');
  else survey.problem = action;

  const { api, service, subscriber, priority } = request;
  const { candidates, excluded, notes, problem } = survey;
  if (service.priorities?.get(request.messageType)?.request && priority)
    notes.push(`It is sent with message priority ${priority.value}`);
  if (service.group !== null) notes.push('A service group sets its regions');
  const indicator = subscriber?.routingIndicator ? `routing indicator ${subscriber.routingIndicator}` : '';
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
    problem: problem && { ...problem, body: undefined },
    notes,
    settings: service.options,
    generation: api.generation.id,
  };
}
