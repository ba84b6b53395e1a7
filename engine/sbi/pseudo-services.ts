// Places that requests go to although they are no NF service, given the shape of one so that routing treats all alike.
// Their names start with a colon, and they have no versions.
import { isIP } from 'node:net';
import { parseApiRoot } from './api-root.ts';
import { type Inherited, readService } from './nf-service.ts';
import type { ProducerService } from './producer.ts';
import { dispensable, fail, type Fields, list, mapValues, object, optional, required } from './profile-fields.ts';
import { text, token } from './profile-fields.ts';
import { fqdn, portNumber, prefix } from './profile-values.ts';

export const SCP_SERVICE = ':scp';
export const SEPP_SERVICE = ':sepp';

/** `messageClass` is the N1 message or N2 information class, for the notification types that have one. */
export const callbackServiceName = (notificationType: string, messageClass = ''): string =>
  messageClass === '' ? `:callback:${notificationType}` : `:callback:${notificationType}:${messageClass}`;

export const isCallbackService = (serviceName: string): boolean => serviceName.startsWith(':callback:');

function ports(value: unknown): { http?: number; https?: number } {
  const fields = object(value);
  const [http, https] = ['http', 'https'].map((scheme) => dispensable(fields, scheme, portNumber));
  // With no usable port, the scheme's default is not what it meant.
  if (http === undefined && https === undefined) for (const key of ['http', 'https']) optional(fields, key, portNumber);
  return { http, https };
}

function readHop(info: Fields, kind: 'scp' | 'sepp', nf: Inherited): ProducerService {
  const { http, https } = optional(info, `${kind}Ports`, ports) ?? {};
  const ownFqdn = dispensable(info, `${kind}Fqdn`, fqdn);
  // TLS wherever it is offered and there is a name to check the certificate against.
  const secure = https !== undefined && (http === undefined || (ownFqdn ?? nf.fqdn) !== undefined);
  const port = secure ? https : http;
  const listed = list(info, `${kind}IpEndPoints`, (entry) => ({ port, ...object(entry) }), { cost: 'the endpoint' });
  const service = {
    serviceName: kind === 'scp' ? SCP_SERVICE : SEPP_SERVICE,
    scheme: secure ? 'https' : 'http',
    fqdn: ownFqdn,
    apiPrefix: dispensable(info, `${kind}Prefix`, prefix) || undefined,
    ipEndPoints: listed.length > 0 ? listed : [{ port }],
  };
  return readService(service, nf, kind);
}

/** An SCP's own address. Where it gives ports only for its domains, that of the first domain. */
function readScp(info: Fields, nf: Inherited): ProducerService {
  if (info.scpPorts) return readHop(info, 'scp', nf);
  const inDomains = mapValues(info, 'scpDomainInfoList', (domain) =>
    readHop({ ...info, ...object(domain) }, 'scp', nf),
  );
  return inDomains[0] ?? readHop(info, 'scp', nf);
}

/** The service by which an SCP or a SEPP is reached. Other NFs have none. */
export function readHopServices(profile: Fields, nfType: string, nf: Inherited): ProducerService[] {
  if (nfType === 'SCP') return [optional(profile, 'scpInfo', (info) => readScp(object(info), nf)) ?? readScp({}, nf)];
  if (nfType !== 'SEPP') return [];
  return [optional(profile, 'seppInfo', (info) => readHop(object(info), 'sepp', nf)) ?? readHop({}, 'sepp', nf)];
}

const CALLBACK_URI = /^(https?:\/\/[^/?#]+)(\/[!"$-~]{0,2048})?$/i;

function callbackAddress(value: unknown): Pick<ProducerService, 'scheme' | 'fqdn' | 'apiPrefix' | 'endpoints'> {
  const [, origin = '', path = ''] = CALLBACK_URI.exec(text(value)) ?? [];
  const { scheme, host, port } = parseApiRoot(origin) ?? fail('must be an http or https URI');
  return { scheme, fqdn: isIP(host) ? undefined : host, apiPrefix: path, endpoints: [{ host, port }] };
}

/**
 * One service for each default notification subscription of `owner`, which is the profile or, if `service` is given,
 * that service. Its `apiPrefix` is the callback URI's whole path.
 */
export function readCallbackServices(owner: Fields, nf: Inherited, service?: ProducerService): ProducerService[] {
  const read = (value: unknown): ProducerService | never[] => {
    const subscription = object(value);
    if (!subscription.callbackUri) return [];
    const serviceName = callbackServiceName(
      required(subscription, 'notificationType', token),
      optional(subscription, 'n1MessageClass', token) ?? optional(subscription, 'n2InformationClass', token),
    );
    return {
      ...(service ?? readService({ serviceName: ':callback' }, nf, 'default')),
      ...required(subscription, 'callbackUri', callbackAddress),
      serviceName,
      versions: [],
      callbackPrefix: dispensable(subscription, 'callbackUriPrefix', prefix) ?? '',
    };
  };
  return list(owner, 'defaultNotificationSubscriptions', read, { cost: 'the subscription' }).flat();
}
