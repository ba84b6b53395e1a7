import { constantField, sharedField, type Field } from '../../http2/field.ts';
import { NO_FIELDS, type Head } from '../../http2/head.ts';
import { encodingOf } from '../../http2/hpack/encoder.ts';
import { commonField } from '../../http2/hpack/static-table.ts';
import type { Endpoint, Instance } from '../../routing/instance.ts';
import type { OwnAddresses } from '../../routing/own-addresses.ts';
import { Key } from '../../routing/table/layout.ts';
import {
  DEFAULT_PORTS,
  formatApiRoot,
  joinHostPort,
  parseApiRoot,
  type ApiRoot,
  type Scheme,
} from '../../sbi/api-root.ts';
import { encodeToken } from '../../sbi/headers/parameters.ts';
import { formatProducerId } from '../../sbi/headers/producer-id.ts';
import { isCallbackService } from '../../sbi/pseudo-services.ts';
import { NAMES } from './header-names.ts';

/** What a pool's connections lead to. */
export interface Origin {
  readonly scheme: Scheme;
  /** The name or address to dial. */
  readonly host: string;
  readonly port: number;
  /** The name that the certificate must bear. */
  readonly serverName: string;
  /** A profile or a setting names it, so the egress policy trusts it. */
  readonly configured: boolean;
}

const SCHEMES = { http: commonField(':scheme', 'http'), https: commonField(':scheme', 'https') };

/** Producer-Id, and what goes with it for a producer in a group or a CHF with a partner. */
function choiceOf({ nfInstanceId, serviceInstanceId, groupId, details }: Instance): Field[] {
  const { nfSetIds, serviceSetIds, chfPartner } = details;
  const id = formatProducerId(nfInstanceId, serviceInstanceId, nfSetIds[0], serviceSetIds[0]);
  const fields = [constantField(NAMES.producerId, id)];
  if (groupId !== '') fields.push(sharedField(NAMES.groupId, `nfgid="${encodeToken(groupId)}"`));
  if (chfPartner) fields.push(sharedField(NAMES.alternateChf, `nfinst=${chfPartner.nfInstanceId}; ${chfPartner.role}`));
  return fields;
}

/** A compression table holds some 30 Producer-Ids. Many more would seldom be found there, and would evict what is. */
const MAX_INDEXED_PRODUCERS = 64;

/** An apiRoot, made ready to send to. It is kept on the header field or endpoint that named it, so a repeat is free. */
export class Target {
  // What every request reads comes first, so that among thousands of targets it costs one or two cache lines.
  readonly scheme: Field;
  readonly authority: Field;
  readonly prefix: string;
  /** A profile or a setting names it. Otherwise a consumer chose the address, and what a profile would tell is ''. */
  readonly configured: boolean;
  // The observer keeps its findings in these two, the pools in the next, and rate limits in `quota`.
  memo: unknown = undefined;
  counterRow = 0;
  pool: unknown = null;
  private ownApiRootField: Field | null = null;
  private ownProducerId: Field | null = null;
  /** Once `producerId` has been read: its HPACK encoding, if it is one of too many for a compression table; else ''. */
  producerIdEncoding = '';
  /** What goes with `producerId`, likewise. */
  companions = NO_FIELDS;
  isSelf = false;
  quota: unknown = undefined;
  readonly apiRoot: ApiRoot;
  readonly host: string;
  readonly port: number;
  readonly fqdn: string;
  readonly nfInstanceId: string;
  readonly nfType: string;
  readonly serviceName: string;
  readonly serviceInstanceId: string;
  readonly locality: string;
  private readonly endpoint: Endpoint | null;

  constructor(apiRoot: ApiRoot, configured: boolean, endpoint: Endpoint | null = null) {
    const instance = endpoint?.instance;
    this.scheme = SCHEMES[apiRoot.scheme];
    this.authority = sharedField(NAMES.authority, apiRoot.authority);
    this.prefix = apiRoot.prefix;
    this.configured = configured;
    this.apiRoot = apiRoot;
    this.endpoint = endpoint;
    this.host = endpoint?.host ?? apiRoot.host;
    this.port = apiRoot.port;
    this.fqdn = instance?.fqdn ?? '';
    this.nfInstanceId = instance?.nfInstanceId ?? '';
    this.nfType = instance?.nfType ?? '';
    this.serviceName = instance?.serviceName ?? '';
    this.serviceInstanceId = instance?.serviceInstanceId ?? '';
    this.locality = instance?.locality ?? '';
  }

  /** An apiRoot that a peer wrote. */
  static parse(text: string, own: OwnAddresses): Target | null {
    const apiRoot = parseApiRoot(text);
    if (apiRoot === null) return null;
    const target = new Target(apiRoot, false);
    target.isSelf = own.isNamedBy(apiRoot);
    return target;
  }

  /** Null if it is malformed, undefined if the request has none. */
  static inAuthority({ authority, scheme }: Head, own: OwnAddresses): Target | null | undefined {
    if (authority === null) return undefined;
    const known = authority.memo as Target | null | undefined;
    if (known?.apiRoot.scheme === scheme!.value) return known;
    const isHost = !authority.value.includes('/');
    return (authority.memo = isHost ? Target.parse(`${scheme!.value}://${authority.value}`, own) : null);
  }

  static of(endpoint: Endpoint): Target {
    return (endpoint.target ??= new Target(apiRootOf(endpoint), true, endpoint)) as Target;
  }

  get uri(): string {
    return formatApiRoot(this.apiRoot);
  }

  /** As `Endpoint.place`. */
  get place(): string {
    return joinHostPort(this.host, this.port) + this.apiRoot.prefix;
  }

  get apiRootField(): Field {
    return (this.ownApiRootField ??= sharedField(NAMES.targetApiRoot, this.uri));
  }

  /** Only for the target of an endpoint. */
  get producerId(): Field {
    if (this.ownProducerId !== null) return this.ownProducerId;
    const { instance } = this.endpoint!;
    const [producerId, ...companions] = choiceOf(instance);
    if (instance.table.rows(Key.service(instance.serviceName)).length > MAX_INDEXED_PRODUCERS) {
      this.producerIdEncoding = encodingOf(producerId);
    }
    if (companions.length > 0) this.companions = companions;
    return (this.ownProducerId = producerId);
  }

  withPrefix(prefix: string): Target {
    return new Target({ ...this.apiRoot, prefix }, this.configured, this.endpoint);
  }

  get origin(): Origin {
    const { apiRoot, host, port, configured } = this;
    // Without TLS the name changes nothing about a connection, so NFs at one address share a pool.
    return {
      scheme: apiRoot.scheme,
      host,
      port,
      serverName: apiRoot.scheme === 'https' ? apiRoot.host : host,
      configured,
    };
  }
}

function apiRootOf({ instance: { scheme, fqdn, apiPrefix, serviceName }, host: address, port }: Endpoint): ApiRoot {
  const host = fqdn || address;
  const hasPort = port !== DEFAULT_PORTS[scheme];
  const withPort = joinHostPort(host, port);
  const authority = hasPort ? withPort : withPort.slice(0, withPort.lastIndexOf(':'));
  // What a default subscription has in place of a prefix is its callback's whole path.
  return { scheme, host, port, hasPort, authority, prefix: isCallbackService(serviceName) ? '' : apiPrefix };
}
