// The operator's policy, worked out once into the form that requests read.
import { BACKPRESSURE_DEFAULTS } from '../config/backpressure-defaults.ts';
import { durationMs } from '../config/duration.ts';
import type { MessagePriorityRule, Policy, ServiceGroup, TrafficOverride } from '../config/policy.ts';
import { rerouteStatuses } from '../config/reroute-codes.ts';
import type { RoutingOptions } from '../config/resources/routing-options.ts';
import { joinHostPort } from '../sbi/api-root.ts';
import { nfTypeOfService } from '../sbi/services.ts';

/** Circuit breaking and outlier detection for one endpoint. */
export interface Protection {
  readonly maxRequests: number;
  readonly consecutiveErrors: number;
  readonly intervalMs: number;
  readonly baseEjectionMs: number;
  readonly maxEjectionPercent: number;
}

export interface PriorityRules {
  request?: MessagePriorityRule;
  response?: MessagePriorityRule;
}

export class ServiceRules {
  /** '' for the services that nothing names. */
  readonly name: string;
  readonly nfType: string;
  readonly options: RoutingOptions;
  readonly responseTimeoutMs: number;
  readonly lifetimeMs: number;
  readonly maxInstances: number;
  readonly maxEndpoints: number;
  readonly measuresLatency: boolean;
  readonly hashesSubscribers: boolean;
  /** Requests from urgency 0 to this one are urgent. */
  readonly urgentUpTo: number;
  readonly urgentPercent: number;
  readonly retryBudget: typeof BACKPRESSURE_DEFAULTS.retryBudget;
  readonly adaptsConcurrency: boolean;
  readonly targetDelayMs: number;
  readonly maxQueueMs: number;
  /** 0 if Retry-After is ignored. */
  readonly maxPauseMs: number;
  /** The full version of the canary, or ''. */
  readonly canaryVersion: string = '';
  readonly canaryPercent: number = 0;
  readonly group: ServiceGroup | null;
  /** By message type. */
  readonly priorities: Map<string, PriorityRules> | null = null;
  readonly errorCode: number | undefined;
  /** For the observer and admission. */
  memo: unknown = undefined;
  quota: unknown = undefined;
  private readonly reroutable: ReadonlySet<number>;
  /** Starts anywhere, so that workers and generations do not all send their canary requests at the same count. */
  private canaryCredit = Math.floor(Math.random() * 100);

  constructor(name: string, policy: Policy) {
    const options =
      (Object.hasOwn(policy.routingOptions, name) && policy.routingOptions[name]) || policy.routingOptions.default;
    const { srv, pod } = options;
    const { adaptiveConcurrency, urgentReserve, retryBudget, retryAfter } = { ...BACKPRESSURE_DEFAULTS, ...options };
    this.name = name;
    this.nfType = nfTypeOfService(name) ?? '';
    this.options = options;
    this.maxInstances = srv.alternateRouting ? srv.maxRoutingAttempts : 1;
    this.maxEndpoints = pod.alternateRouting ? pod.maxRoutingAttempts : 1;
    this.responseTimeoutMs = durationMs(options.responseTimeout);
    // The lifetime bounds rerouting. Where there is none, it does not cut the one attempt short.
    const reroutes = this.maxInstances > 1 || this.maxEndpoints > 1;
    this.lifetimeMs = Math.max(durationMs(options.totalTransactionLifetime), reroutes ? 0 : this.responseTimeoutMs);
    this.measuresLatency = [srv, pod].some((level) => level.loadBalancingAlgorithm === 'Transaction_Latency');
    this.hashesSubscribers = srv.loadBalancingAlgorithm === 'Subscriber_Hash';
    this.urgentUpTo = urgentReserve.maxPriority;
    this.urgentPercent = urgentReserve.percent;
    this.retryBudget = retryBudget;
    this.adaptsConcurrency = adaptiveConcurrency.enabled;
    this.targetDelayMs = durationMs(adaptiveConcurrency.targetDelay);
    this.maxQueueMs = durationMs(adaptiveConcurrency.maxQueueTime);
    this.maxPauseMs = retryAfter.enabled ? durationMs(retryAfter.max) : 0;
    this.reroutable = new Set(rerouteStatuses(options.reRouteOnResponseCodeList));
    this.errorCode = new Map(Object.entries(policy.systemOptions.errorCodes ?? {})).get(name);

    const canary = policy.canaryRelease.find(({ serviceName }) => serviceName === name);
    if (canary?.canaryReleaseFlag && canary.apiFullVersion) {
      this.canaryVersion = canary.apiFullVersion;
      this.canaryPercent = canary.canaryTraffic;
    }
    const isSiteWide = srv.deploymentInfo?.chfDeploymentInfo?.chfDeploymentModel === 'SITE_WIDE';
    this.group = isSiteWide ? null : (policy.serviceGroups.find(({ serviceName }) => serviceName === name) ?? null);
    for (const rule of policy.messagePriority) {
      if (rule.nfServiceName !== name) continue;
      if (!rule.whenHeaderPresent.overrideFlag && !rule.whenHeaderNotPresent.overrideFlag) continue;
      const rules = (this.priorities ??= new Map()).get(rule.messageType);
      this.priorities.set(rule.messageType, { ...rules, [rule.requestResponse.toLowerCase()]: rule });
    }
  }

  reroutesOn(status: number): boolean {
    return status >= 300 && this.reroutable.has(status);
  }

  /** True for `canaryPercent` of every 100 calls, evenly spread. */
  isCanaryTurn(): boolean {
    if ((this.canaryCredit += this.canaryPercent) < 100) return false;
    this.canaryCredit -= 100;
    return true;
  }
}

/** Profiles name their own services, and the rules last as long as the policy. */
const MAX_SERVICES = 10_000;

export class Rules {
  readonly policy: Policy;
  /** Ours. */
  readonly locality: string;
  private readonly services = new Map<string, ServiceRules>();
  private readonly protections = new Map<string, Protection | null>();

  constructor(policy: Policy, locality: string) {
    this.policy = policy;
    this.locality = locality;
  }

  /** The name must come from 3GPP, a profile or a setting. */
  service(name: string): ServiceRules {
    let rules = this.services.get(name);
    if (rules !== undefined) return rules;
    if (this.services.size >= MAX_SERVICES) this.services.delete(this.services.keys().next().value!);
    this.services.set(name, (rules = new ServiceRules(name, this.policy)));
    return rules;
  }

  /** `locality` and those that its data is mated with. */
  matesOf(locality: string): string[] {
    const pairs = this.policy.systemOptions.matedLocalities ?? [];
    return [locality, ...pairs.filter((pair) => pair.includes(locality)).flat()];
  }

  /** Null where both are off. */
  protectionOf(nfType: string, nfInstanceId: string, fqdn: string, host: string, port: number): Protection | null {
    const overrides = this.policy.systemOptions.overrides ?? [];
    const names = overrides.length === 0 ? [] : [fqdn, joinHostPort(fqdn, port), host, joinHostPort(host, port)];
    const places = [
      overrides.findLastIndex((override) => override.nfType === nfType),
      overrides.findLastIndex((override) => override.nfInstanceId?.toLowerCase() === nfInstanceId),
      ...names.map((name) => overrides.findLastIndex((override) => override.fqdn === name)),
    ];
    const key = places.join();
    if (!this.protections.has(key))
      this.protections.set(key, this.layered(places.flatMap((at) => overrides[at] ?? [])));
    return this.protections.get(key)!;
  }

  private layered(overrides: readonly TrafficOverride[]): Protection | null {
    const { systemOptions } = this.policy;
    let enabled = systemOptions.cb_and_od_enabled;
    let maxRequests = systemOptions.trafficPolicy.connectionPool.http.http2MaxRequests;
    let outliers = systemOptions.trafficPolicy.outlierDetection;
    for (const { cb_and_od_enabled, trafficPolicy } of overrides) {
      enabled = cb_and_od_enabled ?? enabled;
      maxRequests = trafficPolicy?.connectionPool?.http?.http2MaxRequests ?? maxRequests;
      outliers = { ...outliers, ...trafficPolicy?.outlierDetection };
    }
    if (!enabled) return null;
    const { consecutiveErrors, interval, baseEjectionTime, maxEjectionPercent } = outliers;
    const times = { intervalMs: durationMs(interval), baseEjectionMs: durationMs(baseEjectionTime) };
    return { maxRequests, consecutiveErrors, maxEjectionPercent, ...times };
  }
}
