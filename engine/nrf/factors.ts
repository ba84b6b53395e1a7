// The discovery factors that a profile can settle (TS 29.510 table 6.2.3.2.3.1-1), each as a test of one service.
import type { Coverage, Producer, ProducerService } from '../sbi/producer.ts';
import { standardServiceName } from '../sbi/services.ts';
import { parseSubscriber, routingKeyOf } from '../sbi/subscriber.ts';
import { allOf, anyOf, fitsPattern, plmnOf, servesDnn, servesSlice, servesTai, type Verdict } from './comparisons.ts';
import { itemsOf, lowerOf, objectsOf, type Json } from './json.ts';
import type { Query } from './query.ts';

/** One service of one NF, as routing reads it and as its profile has it. */
export interface Offer {
  readonly producer: Producer;
  readonly service: ProducerService;
  readonly rawProfile: Json;
  readonly rawService: Json;
  /** One of the NF's `xxxInfo` blocks; empty if it has none. */
  readonly info: Json;
}

/** `vouched`: the NRF has chosen this NF, so what its profile leaves out is not held against it. */
type Test = (offer: Offer, query: Query, vouched: boolean) => Verdict;

export const SUBSCRIBER_FACTORS = ['supi', 'gpsi', 'routing-indicator'];

/** They say who asks, or only rank the result. */
export const NEUTRAL_FACTORS = new Set([
  'requester-nf-type',
  'requester-nf-instance-id',
  'requester-nf-instance-fqdn',
  'requester-plmn-list',
  'requester-snssais',
  'preferred-locality',
  'max-payload-size',
  'max-payload-size-ext',
  'n1-msg-class',
  'n2-info-class',
]);

const CALLBACK = ':callback:';

const overlaps = (stated: readonly unknown[], wanted: readonly string[]): boolean =>
  stated.some((one) => wanted.includes(lowerOf(one)));

/** For a set or group that an NF is in only if it says so. */
const membership =
  (factor: string, stated: (offer: Offer) => readonly unknown[]): Test =>
  (offer, query, vouched) => {
    const groups = stated(offer).filter(Boolean);
    return groups.length === 0 ? vouched : overlaps(groups, query.list(factor));
  };

/** For a list whose absence means all. */
const limitedTo = (stated: unknown, wanted: readonly string[]): boolean =>
  itemsOf(stated).length === 0 || overlaps(itemsOf(stated), wanted);

/** With a group and no ranges, only the NRF knows whom an NF serves, unless the query has named the group. */
export const hidesSubscribers = (producer: Producer, query: Query): boolean =>
  producer.groupId !== undefined && producer.supi === null && !query.has('group-id-list');

function covers(coverage: Coverage | null, key: number, identity: string, producer: Producer, query: Query): Verdict {
  if (coverage === null) return hidesSubscribers(producer, query) ? undefined : true;
  const { ranges, patterns } = coverage;
  for (let at = 0; at < ranges.length; at += 2) if (key >= ranges[at] && key <= ranges[at + 1]) return true;
  return anyOf(patterns.map((pattern) => fitsPattern(pattern, identity)));
}

/** A slice and a DNN must be served together, where the NF lists DNNs by slice. */
function servesSliceAndDnn({ rawProfile, rawService, info }: Offer, query: Query): Verdict {
  const slices = query.objects('snssais');
  const dnn = query.text('dnn');
  const fitsSlice = (offered: readonly Json[]): boolean =>
    slices.length === 0 || offered.length === 0 || offered.some((slice) => servesSlice(slice, slices));
  const fitsDnn = (offered: readonly unknown[]): boolean =>
    dnn === '' || offered.length === 0 || offered.some((one) => servesDnn(one, dnn));
  const slicesOf = ({ sNssais, perPlmnSnssaiList }: Json): Json[] => [
    ...objectsOf(sNssais),
    ...objectsOf(perPlmnSnssaiList).flatMap(({ sNssaiList }) => objectsOf(sNssaiList)),
  ];
  const fitsItem = ({ sNssai, dnnSmfInfoList, dnnUpfInfoList }: Json): boolean =>
    fitsSlice(objectsOf([sNssai])) && fitsDnn(objectsOf(dnnSmfInfoList ?? dnnUpfInfoList).map((item) => item.dnn));
  const bySlice = objectsOf(info.sNssaiSmfInfoList ?? info.sNssaiUpfInfoList);
  return allOf([
    fitsSlice(slicesOf(rawProfile)),
    fitsSlice(slicesOf(rawService)),
    fitsDnn(itemsOf(info.dnnList)),
    bySlice.length === 0 || bySlice.some(fitsItem),
  ]);
}

export const FACTORS: ReadonlyMap<string, Test> = new Map<string, Test>(
  Object.entries({
    'target-nf-type': ({ producer }, query) => producer.nfType === query.text('target-nf-type'),
    'service-names': ({ service: { serviceName } }, query) =>
      serviceName.startsWith(CALLBACK)
        ? query.has('notification-type')
        : query.has('notification-type') ||
          query.list('service-names').map(standardServiceName).includes(serviceName.toLowerCase()),
    'notification-type': ({ service: { serviceName } }, query) =>
      `${serviceName}:`.startsWith(`${CALLBACK}${query.text('notification-type')}:`),

    'target-nf-instance-id': ({ producer }, query) => producer.nfInstanceId === query.text('target-nf-instance-id'),
    'target-nf-instance-id-list': ({ producer }, query) =>
      query.list('target-nf-instance-id-list').includes(producer.nfInstanceId),
    'target-nf-fqdn': membership('target-nf-fqdn', ({ rawProfile, service }) => [rawProfile.fqdn, service.fqdn]),
    'target-nf-set-id': membership('target-nf-set-id', ({ producer }) => producer.nfSetIds),
    'target-nf-service-set-id': membership('target-nf-service-set-id', ({ service }) => service.serviceSetIds),
    'group-id-list': membership('group-id-list', ({ info }) => [info.groupId]),
    'amf-set-id': membership('amf-set-id', ({ info }) => [info.amfSetId]),
    'amf-region-id': membership('amf-region-id', ({ info }) => [info.amfRegionId]),
    'serving-scope': ({ rawProfile: { servingScope } }, query) =>
      servingScope ? query.list('serving-scope').every((area) => overlaps(itemsOf(servingScope), [area])) : undefined,
    // For a GUAMI whose AMF has gone, the NRF names the backup.
    guami: ({ info }, query, vouched) => {
      const [{ plmnId, amfId }] = query.objects('guami');
      const isIt = (one: Json): boolean =>
        plmnOf(one.plmnId) === plmnOf(plmnId) && lowerOf(one.amfId) === lowerOf(amfId);
      return vouched || objectsOf(info.guamiList).some(isIt);
    },

    'exclude-nfinst-list': ({ producer }, query) => !query.list('exclude-nfinst-list').includes(producer.nfInstanceId),
    'exclude-nfset-list': ({ producer }, query) => !overlaps(producer.nfSetIds, query.list('exclude-nfset-list')),
    'exclude-nfserviceset-list': ({ service }, query) =>
      !overlaps(service.serviceSetIds, query.list('exclude-nfserviceset-list')),
    'exclude-nfservinst-list': ({ producer, service }, query) =>
      !query
        .objects('exclude-nfservinst-list')
        .filter(({ serviceInstanceId }) => serviceInstanceId === service.serviceInstanceId)
        .some(
          ({ nfInstanceId, nfServiceSetId }) =>
            lowerOf(nfInstanceId) === producer.nfInstanceId || service.serviceSetIds.includes(lowerOf(nfServiceSetId)),
        ),

    'target-plmn-list': ({ producer: { plmns } }, query) =>
      plmns.length === 0 ? undefined : overlaps(plmns, query.objects('target-plmn-list').map(plmnOf)),
    snssais: servesSliceAndDnn,
    dnn: servesSliceAndDnn,
    tai: ({ info }, query) => servesTai(info, query.objects('tai')[0]),
    'nsi-list': ({ rawProfile }, query) => limitedTo(rawProfile.nsiList, query.list('nsi-list')),
    'data-set': ({ info }, query) => limitedTo(info.supportedDataSets, query.list('data-set')),
    'access-type': ({ info }, query) => limitedTo(info.accessType, query.list('access-type')),

    supi: ({ producer }, query) => {
      const subscriber = parseSubscriber(query.text('supi'));
      return subscriber?.supi ? covers(producer.supi, subscriber.supiKey, subscriber.supi, producer, query) : undefined;
    },
    gpsi: ({ producer }, query) => {
      const subscriber = parseSubscriber(query.text('gpsi'));
      return subscriber?.gpsi ? covers(producer.gpsi, subscriber.gpsiKey, subscriber.gpsi, producer, query) : undefined;
    },
    'routing-indicator': ({ producer }, query) =>
      covers(producer.routingIndicator, routingKeyOf(query.text('routing-indicator')), '', producer, query),
  } satisfies Record<string, Test>),
);
