import Type, { type Static } from 'typebox';
import { nfTypeOfService } from '../../sbi/services.ts';
import { conform } from '../conform.ts';
import { refuseFaults, type Fault } from '../errors.ts';
import { REROUTABLE_STATUSES, REROUTE_NAMES, type RerouteName } from '../reroute-codes.ts';
import { faultIf, section } from '../sections/parts.ts';
import { BACKPRESSURE_SECTIONS } from './backpressure.ts';
import type { ResourceKind } from './kind.ts';
import { about, count, duration, durationFaults, errorStatus, percent, strict } from './parts.ts';
import { DEFAULT_SERVICE, serviceName, settledServiceName } from './service-name.ts';

const exception = (fallback: 'Abandon' | 'Send_Answer', status = '503, or 504 for model C and D requests') =>
  section({
    action: about(
      'Send_Answer gives a ProblemDetails; Abandon resets the stream',
      Type.Enum(['Send_Answer', 'Abandon'], { default: fallback }),
    ),
    responseErrorCode: Type.Optional(errorStatus({ description: `Default: ${status}` })),
  });

const statusWhen = (description: string) =>
  Type.Optional(about(description, strict({ responseErrorCode: errorStatus() })));

export const RoutingOptionsSchema = strict({
  pod: section({
    maxPendingResponses: about('Requests that may wait at one endpoint', count(1000)),
    maxRoutingAttempts: about('Endpoints of one service instance to try, counting the first', count(2, 32)),
    alternateRouting: about('Try other endpoints of the same service instance', Type.Boolean({ default: true })),
    loadBalancingAlgorithm: about(
      'How an endpoint of a service instance is chosen',
      Type.Enum(['Round_Robin', 'Priority_only', 'Transaction_Latency'], {
        default: 'Round_Robin',
      }),
    ),
  }),
  srv: section({
    name: serviceName(),
    maxPendingResponses: about('Requests that may wait at one service instance', count(1000)),
    maxRoutingAttempts: about('Service instances to try, counting the first', count(3, 32)),
    actions: about(
      'Forward requests, give them `answer`, or reset their streams',
      Type.Enum(['Forward', 'Send_Answer', 'Abandon'], { default: 'Forward' }),
    ),
    answer: Type.Optional(
      strict({
        responseErrorCode: errorStatus({ default: 503 }),
        message: Type.Optional(Type.String({ maxLength: 1024 })),
      }),
    ),
    alternateRouting: about('Try other service instances', Type.Boolean({ default: true })),
    scope: about(
      "Site keeps alternates in the named producer's locality",
      Type.Enum(['Site', 'Network'], { default: 'Site' }),
    ),
    dbSyncStatus: about(
      'How far a request for a resource that a producer created may move from that producer',
      Type.Enum(['No_Sync', 'Site_Wide', 'Mated_Pair', 'Network_Wide'], { default: 'No_Sync' }),
    ),
    routingPolicy: about(
      'Forward_Proxy tries the named producer first; Load_Balance its site; Across_Sites neither',
      Type.Enum(['Forward_Proxy', 'Load_Balance', 'Load_Balance_Across_Sites'], {
        default: 'Forward_Proxy',
      }),
    ),
    loadBalancingAlgorithm: about(
      'How a service instance is chosen; Subscriber_Hash keeps each subscriber on one producer',
      Type.Enum(['Priority_only', 'Round_Robin', 'Weighted_Round_Robin', 'Transaction_Latency', 'Subscriber_Hash'], {
        default: 'Priority_only',
      }),
    ),
    reselectTargetInstance: Type.Optional(
      Type.Boolean({
        description: 'target-nf-instance-id names a producer as Target-apiRoot does: others may stand in',
      }),
    ),
    ignoreApiVersion: Type.Optional(
      Type.Boolean({ description: 'A producer is a candidate whichever major versions its profile lists' }),
    ),
    nfServiceLoadBasedCongestionControl: section({
      alternateRoutingOnsetThresholdPercent: about(
        "From this reported load, a producer's requests go to others",
        percent(80),
      ),
      alternateRoutingAbatementThresholdPercent: about('The load at which they return', percent(75)),
      throttleOnsetThresholdPercent: about(
        'From this reported load, requests with no alternate are refused',
        percent(90),
      ),
      throttleAbatementThresholdPercent: about('The load at which refusing ends', percent(85)),
      responseErrorCode: about('Status of a throttled request', errorStatus({ default: 503 })),
    }),
    defaultPriority: about(
      'For a profile that has none; lower is preferred',
      Type.Integer({ minimum: 0, maximum: 65535, default: 1 }),
    ),
    defaultCapacity: about(
      'For a profile that has none; a relative weight',
      Type.Integer({ minimum: 0, maximum: 65535, default: 65535 }),
    ),
    reverseProxySupport: about(
      'Choose the producer of requests that are addressed to the SCP, and rewrite Location',
      Type.Boolean({ default: false }),
    ),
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
  totalTransactionLifetime: about('For all attempts of a request together', duration('6s')),
  reRouteOnResponseCodeList: about(
    'Statuses after which an alternate is tried',
    Type.Array(Type.Union([Type.Enum(Object.keys(REROUTE_NAMES) as RerouteName[]), Type.Enum(REROUTABLE_STATUSES)]), {
      default: ['ALL_SERVER_ERROR', 'RETRIABLE_4XX'],
      maxItems: 128,
    }),
  ),
  responseTimeout: about('For one attempt', duration('1s')),
  ...BACKPRESSURE_SECTIONS,
  exceptions: section({
    resourceExhausted: about('When the SCP has no room for a request', exception('Abandon', '503')),
    noProducerResponse: about('When the last attempt timed out', exception('Send_Answer')),
    connectionFailure: about('When the last attempt could not connect', exception('Send_Answer')),
    hostNotFound: about("When the last attempt's host name did not resolve", exception('Send_Answer')),
    noProducer: statusWhen('When no producer fits. Default: 400 for model D, 504 for model C, else 503'),
    allEjected: statusWhen(
      "When every producer is ejected, unless the service is in the system's errorCodes. Default: 503",
    ),
  }),
});

export type RoutingOptions = Static<typeof RoutingOptionsSchema>;

function faultsIn(options: RoutingOptions): Fault[] {
  const { srv, responseTimeout, totalTransactionLifetime, adaptiveConcurrency, retryAfter } = options;
  const congestion = srv.nfServiceLoadBasedCongestionControl;
  return [
    ...durationFaults('responseTimeout', responseTimeout),
    ...durationFaults('totalTransactionLifetime', totalTransactionLifetime),
    ...durationFaults('adaptiveConcurrency.targetDelay', adaptiveConcurrency?.targetDelay),
    ...durationFaults('adaptiveConcurrency.maxQueueTime', adaptiveConcurrency?.maxQueueTime),
    ...durationFaults('retryAfter.max', retryAfter?.max),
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

/** For NFs that wait 10 s, and whose producers may wait for others in turn. It leaves an alternate 2 s. */
const TEN_SECONDS = { responseTimeout: '8s', totalTransactionLifetime: '10s' };

const PRESETS: ResourceKind['presets'] = {
  open5gs: {
    ...TEN_SECONDS,
    // An NF has a new id after each start, and keeps state per UE.
    srv: { reselectTargetInstance: true, loadBalancingAlgorithm: 'Subscriber_Hash' },
    // The AMF reports 400 and 503 to the handset as protocol errors.
    exceptions: { noProducer: { responseErrorCode: 504 }, allEjected: { responseErrorCode: 504 } },
  },
  // Their UDMs register nudm-sdm as v1, and serve v2.
  free5gc: { ...TEN_SECONDS, srv: { ignoreApiVersion: true } },
  sdcore: { ...TEN_SECONDS, srv: { ignoreApiVersion: true } },
};

export const ROUTING_OPTIONS: ResourceKind<RoutingOptions> = {
  name: 'routingoptions',
  section: 'routingOptions',
  schema: RoutingOptionsSchema,
  builtIn: { srv: { name: DEFAULT_SERVICE } },
  presets: PRESETS,
  idOf: ({ srv }) => srv.name,
  implied(name, documents) {
    const options = documents.get(DEFAULT_SERVICE)!;
    return { ...options, srv: { ...options.srv, name } };
  },
  read(given) {
    const options = conform(RoutingOptionsSchema, given);
    const { srv } = options;
    if (srv.name !== DEFAULT_SERVICE) srv.name = settledServiceName('srv.name', srv.name);
    refuseFaults(faultsIn(options));
    return options;
  },
};
