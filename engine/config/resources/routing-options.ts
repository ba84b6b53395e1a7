import Type, { type Static } from 'typebox';
import { canonicalServiceName, nfTypeOfService } from '../../sbi/services.ts';
import { conform } from '../conform.ts';
import { refuseFaults, type Fault } from '../errors.ts';
import { REROUTABLE_STATUSES, REROUTE_NAMES, type RerouteName } from '../reroute-codes.ts';
import { faultIf, section } from '../sections/parts.ts';
import type { Kind } from './kind.ts';
import { count, duration, durationFaults, errorStatus, percent, serviceName, strict } from './parts.ts';

const exception = (fallback: 'Abandon' | 'Send_Answer') =>
  section({
    action: Type.Enum(['Send_Answer', 'Abandon'], { default: fallback }),
    responseErrorCode: Type.Optional(errorStatus({ description: 'Default: 503, or 504 for model C and D requests' })),
  });

export const RoutingOptionsSchema = strict({
  pod: section({
    maxPendingResponses: count(1000),
    maxRoutingAttempts: count(2, 32),
    alternateRouting: Type.Boolean({ default: true }),
    loadBalancingAlgorithm: Type.Enum(['Round_Robin', 'Priority_only', 'Transaction_Latency'], {
      default: 'Round_Robin',
    }),
  }),
  srv: section({
    name: serviceName(),
    maxPendingResponses: count(1000),
    maxRoutingAttempts: count(3, 32),
    actions: Type.Enum(['Forward', 'Send_Answer', 'Abandon'], { default: 'Forward' }),
    answer: Type.Optional(
      strict({
        responseErrorCode: errorStatus({ default: 503 }),
        message: Type.Optional(Type.String({ maxLength: 1024 })),
      }),
    ),
    alternateRouting: Type.Boolean({ default: true }),
    scope: Type.Enum(['Site', 'Network'], { default: 'Site' }),
    dbSyncStatus: Type.Enum(['No_Sync', 'Site_Wide', 'Mated_Pair', 'Network_Wide'], { default: 'No_Sync' }),
    routingPolicy: Type.Enum(['Forward_Proxy', 'Load_Balance', 'Load_Balance_Across_Sites'], {
      default: 'Forward_Proxy',
    }),
    loadBalancingAlgorithm: Type.Enum(['Priority_only', 'Round_Robin', 'Weighted_Round_Robin', 'Transaction_Latency'], {
      default: 'Priority_only',
    }),
    nfServiceLoadBasedCongestionControl: section({
      alternateRoutingOnsetThresholdPercent: percent(80),
      alternateRoutingAbatementThresholdPercent: percent(75),
      throttleOnsetThresholdPercent: percent(90),
      throttleAbatementThresholdPercent: percent(85),
      responseErrorCode: errorStatus({ default: 503 }),
    }),
    defaultPriority: Type.Integer({ minimum: 0, maximum: 65535, default: 1 }),
    defaultCapacity: Type.Integer({ minimum: 0, maximum: 65535, default: 65535 }),
    reverseProxySupport: Type.Boolean({ default: false }),
    deploymentInfo: Type.Optional(
      strict({
        chfDeploymentInfo: Type.Optional(
          strict({
            chfDeploymentModel: Type.Enum(['REGIONAL', 'SITE_WIDE']),
            subsequentRequestReroutingEnabled: Type.Optional(Type.Boolean()),
          }),
        ),
      }),
    ),
  }),
  totalTransactionLifetime: duration('6s'),
  reRouteOnResponseCodeList: Type.Array(
    Type.Union([Type.Enum(Object.keys(REROUTE_NAMES) as RerouteName[]), Type.Enum(REROUTABLE_STATUSES)]),
    { default: ['ALL_SERVER_ERROR', 'RETRIABLE_4XX'], maxItems: 128 },
  ),
  responseTimeout: duration('1s'),
  exceptions: section({
    resourceExhausted: exception('Abandon'),
    noProducerResponse: exception('Send_Answer'),
    connectionFailure: exception('Send_Answer'),
    hostNotFound: exception('Send_Answer'),
  }),
});

export type RoutingOptions = Static<typeof RoutingOptionsSchema>;

/** The entry that serves every service which has none of its own. */
export const DEFAULT_SERVICE = 'default';

function faultsIn({ srv, responseTimeout, totalTransactionLifetime }: RoutingOptions): Fault[] {
  const congestion = srv.nfServiceLoadBasedCongestionControl;
  return [
    ...durationFaults('responseTimeout', responseTimeout),
    ...durationFaults('totalTransactionLifetime', totalTransactionLifetime),
    ...(['alternateRouting', 'throttle'] as const).flatMap((action) =>
      faultIf(
        congestion[`${action}AbatementThresholdPercent`] > congestion[`${action}OnsetThresholdPercent`],
        `srv.nfServiceLoadBasedCongestionControl.${action}AbatementThresholdPercent`,
        `must not be above ${action}OnsetThresholdPercent (${congestion[`${action}OnsetThresholdPercent`]})`,
      ),
    ),
    ...faultIf(
      srv.reverseProxySupport && srv.dbSyncStatus === 'No_Sync',
      'srv.dbSyncStatus',
      'must be Site_Wide, Mated_Pair or Network_Wide when reverseProxySupport is true',
    ),
    ...faultIf(
      srv.reverseProxySupport && srv.routingPolicy === 'Forward_Proxy',
      'srv.routingPolicy',
      'must be Load_Balance or Load_Balance_Across_Sites when reverseProxySupport is true',
    ),
    ...faultIf(
      srv.deploymentInfo?.chfDeploymentInfo !== undefined && nfTypeOfService(srv.name) !== 'CHF',
      'srv.deploymentInfo.chfDeploymentInfo',
      `applies only to CHF services, which ${srv.name} is not`,
    ),
  ];
}

export const ROUTING_OPTIONS: Kind<RoutingOptions> = {
  name: 'routingoptions',
  section: 'routingOptions',
  schema: RoutingOptionsSchema,
  builtIn: { srv: { name: DEFAULT_SERVICE } },
  idOf: ({ srv }) => srv.name,
  read(given) {
    const options = conform(RoutingOptionsSchema, given);
    options.srv.name = canonicalServiceName(options.srv.name);
    refuseFaults(faultsIn(options));
    return options;
  },
};
