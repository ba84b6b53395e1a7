import { type BlockList, isIPv6 } from 'node:net';
import type { RateLimit, RateLimitKind, RateLimits } from '../../config/sections/rate-limits.ts';
import type { Allowances } from '../../routing/allowances.ts';
import { rangeList } from '../../routing/egress.ts';
import { canonicalHost } from '../../sbi/api-root.ts';
import { nfTypeInUserAgent } from '../../sbi/headers/user-agent.ts';
import { canonicalServiceName } from '../../sbi/services.ts';
import type { CounterSheet } from '../../telemetry/counter-sheet.ts';
import type { SbiRequest } from '../message/request.ts';
import type { Target } from '../message/target.ts';
import { CompiledLimit, type Quota } from './limit.ts';

type LimitsOf<Kind extends RateLimitKind> = readonly CompiledLimit<RateLimits[Kind][number]>[];
/** The quotas worked out so far, by a text from the request. Null where no limit applies. */
type Quotas = Map<string, Quota | null>;

/** Per connection, service or endpoint. Forgetting a quota loses no state, only the work of finding it. */
const MAX_REMEMBERED = 64;

function remember(quotas: Quotas, key: string, quota: Quota | null): Quota | null {
  if (quotas.size === MAX_REMEMBERED) quotas.clear();
  quotas.set(key, quota);
  return quota;
}

const asUrgentAs = ({ urgency, api }: Pick<SbiRequest, 'urgency' | 'api'>, quota: Quota | null): Quota | null =>
  quota !== null && urgency <= api.service.urgentUpTo ? quota.urgent : quota;

const isAnyOr = (wanted: string | undefined, actual: string): boolean =>
  wanted === undefined || wanted.toLowerCase() === actual.toLowerCase();

const isService = (wanted: string | undefined, name: string): boolean =>
  wanted === undefined || canonicalServiceName(wanted) === name;

/** Applies one version of `rateLimits`. A change makes a new one. */
export class RateLimiter {
  private readonly consumers: LimitsOf<'consumers'>;
  private readonly services: LimitsOf<'services'>;
  private readonly producers: LimitsOf<'producers'>;
  private readonly addressRanges: readonly (BlockList | null)[];
  private readonly readsUserAgent: boolean;
  /** The services that limits name, which may be unknown to 3GPP and to every profile. */
  private readonly serviceNames: ReadonlySet<string | undefined>;
  private readonly byPeer = new WeakMap<object, Quotas>();

  constructor({ consumers, services, producers }: RateLimits, allowances: Allowances, sheet: CounterSheet) {
    const compile = <Rule extends RateLimit>(kind: RateLimitKind, rules: Rule[]): CompiledLimit<Rule>[] =>
      rules.map((rule, position) => new CompiledLimit(kind, rule, position, allowances, sheet));
    this.consumers = compile('consumers', consumers);
    this.services = compile('services', services);
    this.producers = compile('producers', producers);
    this.addressRanges = consumers.map(({ address }) => (address === undefined ? null : rangeList([address])));
    this.readsUserAgent = consumers.some(({ nfType, userAgent, per }) => nfType || userAgent || per === 'userAgent');
    this.serviceNames = new Set([...services, ...producers].map(({ service }) => service));
  }

  ofConsumer(
    request: Pick<SbiRequest, 'userAgent' | 'api' | 'urgency'>,
    peer: { readonly forwardedFor: { readonly value: string } },
  ): Quota | null {
    if (this.consumers.length === 0) return null;
    const userAgent = this.readsUserAgent ? (request.userAgent?.value ?? '') : '';
    let quotas = this.byPeer.get(peer);
    if (quotas === undefined) this.byPeer.set(peer, (quotas = new Map()));
    const known = quotas.get(userAgent);
    if (known !== undefined) return asUrgentAs(request, known);
    return asUrgentAs(request, remember(quotas, userAgent, this.consumerQuota(peer.forwardedFor.value, userAgent)));
  }

  ofService(request: SbiRequest): Quota | null {
    if (this.services.length === 0) return null;
    const name = this.serviceOf(request);
    const quotas = this.quotasOn(request.service);
    const known = quotas.get(name);
    if (known !== undefined) return asUrgentAs(request, known);
    const limit = this.services.find(({ rule }) => isService(rule.service, name));
    return asUrgentAs(request, remember(quotas, name, limit?.quotaOf(name) ?? null));
  }

  ofProducer(request: SbiRequest, destination: Target): Quota | null {
    if (this.producers.length === 0) return null;
    const service = this.serviceOf(request);
    const quotas = this.quotasOn(destination);
    const known = quotas.get(service);
    return asUrgentAs(
      request,
      known === undefined ? remember(quotas, service, this.producerQuota(destination, service)) : known,
    );
  }

  private serviceOf({ service, path }: SbiRequest): string {
    if (service.name !== '') return service.name;
    const name = path.slice(1).split(/[/?]/, 1)[0];
    return this.serviceNames.has(name) ? name : '';
  }

  private quotasOn(subject: { quota: unknown }): Quotas {
    let kept = subject.quota as { owner: RateLimiter; quotas: Quotas } | undefined;
    if (kept?.owner !== this) subject.quota = kept = { owner: this, quotas: new Map() };
    return kept.quotas;
  }

  private consumerQuota(address: string, userAgent: string): Quota | null {
    const limit = this.consumers.find(
      ({ rule }, at) =>
        userAgent.startsWith(rule.userAgent ?? '') &&
        isAnyOr(rule.nfType, nfTypeInUserAgent(userAgent)) &&
        (this.addressRanges[at]?.check(address, isIPv6(address) ? 'ipv6' : 'ipv4') ?? true),
    );
    return limit?.quotaOf({ address, userAgent, all: '' }[limit.rule.per ?? 'address']) ?? null;
  }

  private producerQuota(destination: Target, service: string): Quota | null {
    const { nfInstanceId, nfType, host, fqdn, port } = destination;
    const limit = this.producers.find(
      ({ rule }) =>
        isAnyOr(rule.nfInstanceId, nfInstanceId) &&
        isAnyOr(rule.nfType, nfType) &&
        isService(rule.service, service) &&
        (rule.host === undefined || [host, fqdn].includes(canonicalHost(rule.host))) &&
        (rule.port ?? port) === port,
    );
    return limit?.quotaOf(nfInstanceId || `${host} ${port}`) ?? null;
  }
}
