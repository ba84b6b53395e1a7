import { unescape } from 'node:querystring';
import type { Wanted } from '../../routing/criteria.ts';
import { Key } from '../../routing/table/layout.ts';
import type { Table } from '../../routing/table/table.ts';
import { parseNrfUri, type NrfUris } from '../../sbi/headers/nrf-uri.ts';
import { instanceIdIn } from '../../sbi/headers/producer-id.ts';
import { callbackServiceName } from '../../sbi/pseudo-services.ts';
import { nfTypeOfService } from '../../sbi/services.ts';
import type { ServiceApi } from '../message/api.ts';
import { namedInNf, type NamedProducer } from './named-producer.ts';

/** Keys for what is no Discovery header. No header's name has a colon in that place. */
export const NRF_URI_KEY = ':nrf-uri';
export const AGENT_KEY = ':agent';
/** Makes a factor of `namedId` after all. */
export const NAMED_ONLY_KEY = ':named-only';

/** The factors that a routing table can apply, or that do not narrow the choice. */
const SETTLED = new Set([
  'target-nf-type',
  'service-names',
  'requester-nf-type',
  'preferred-locality',
  'group-id-list',
  'target-nf-instance-id',
  'target-nf-set-id',
  'target-nf-service-set-id',
  'notification-type',
  'n1-msg-class',
  'n2-info-class',
  'requester-features',
  'requester-nf-instance-id',
  'requester-nf-instance-fqdn',
]);

const listIn = (value = ''): string[] =>
  unescape(value)
    .split(',')
    .flatMap((item) => item.trim() || []);

/** What a request's Discovery headers ask for. */
export class DiscoveryFactors {
  /** As the NRF is asked. */
  readonly parameters: ReadonlyMap<string, string>;
  /** The service that they name, for a request whose path names none. */
  readonly serviceName: string;
  /** Undefined without the header, null if it is malformed. */
  readonly nrfUris: NrfUris | null | undefined;
  readonly wanted: Wanted;
  readonly preferredLocality: string;
  /** With `reselectTargetInstance`, the target-nf-instance-id, which then is no factor; else ''. */
  readonly namedId: string;
  /** That NF's instance of the service, if it is known. */
  readonly named: NamedProducer | null;
  /** The routing table has all that it takes to answer. */
  readonly isSettled: boolean;
  /** Some of its producers are in groups whose subscribers only the NRF knows. */
  readonly hasGroups: boolean;
  readonly isForNrf: boolean;

  /** Takes `headers` over. */
  constructor({ text, serviceName, service }: ServiceApi, table: Table, headers: Map<string, string>) {
    const get = (name: string): string => headers.get(name) ?? '';
    const setDefault = (name: string, value: string | undefined) =>
      value && !headers.has(name) && headers.set(name, value);
    const [nrfUri, notification, instanceId] = [
      headers.get(NRF_URI_KEY),
      get('notification-type'),
      get('target-nf-instance-id'),
    ];
    const [firstService = ''] = listIn(get('service-names'));
    const messageClass = get('n1-msg-class') || get('n2-info-class');
    const nfInstanceId = instanceId && (instanceIdIn(instanceId) || '?');
    this.serviceName = notification ? callbackServiceName(notification, messageClass) : firstService;
    this.namedId = service.options.srv.reselectTargetInstance ? nfInstanceId : '';
    this.named = this.namedId === '' ? null : namedInNf(table, serviceName, this.namedId);
    setDefault('target-nf-type', nfTypeOfService(serviceName));
    setDefault('service-names', text && serviceName);
    setDefault('requester-nf-type', get(AGENT_KEY));
    if (this.namedId !== '' && !headers.has(NAMED_ONLY_KEY)) headers.delete('target-nf-instance-id');
    for (const key of [NRF_URI_KEY, AGENT_KEY, NAMED_ONLY_KEY]) headers.delete(key);

    this.parameters = headers;
    this.nrfUris = nrfUri === undefined ? undefined : parseNrfUri(nrfUri);
    this.wanted = {
      nfType: get('target-nf-type'),
      requesterNfType: get('requester-nf-type'),
      nfInstanceId: this.namedId === '' ? nfInstanceId : '',
      nfSetId: get('target-nf-set-id').toLowerCase(),
      serviceSetId: get('target-nf-service-set-id').toLowerCase(),
      groupIds: listIn(get('group-id-list')),
    };
    this.preferredLocality = get('preferred-locality');
    this.isSettled =
      !this.nrfUris?.discovery &&
      headers.keys().every((name) => SETTLED.has(name)) &&
      !table.has(Key.restricted(serviceName));
    this.hasGroups = this.wanted.groupIds.length === 0 && table.has(Key.grouped(serviceName));
    this.isForNrf = this.wanted.nfType === 'NRF';
  }
}
