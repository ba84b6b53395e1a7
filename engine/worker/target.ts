import { constantField, type Field } from '../http2/field.ts';
import { commonField } from '../http2/hpack/static-table.ts';
import type { Endpoint } from '../routing/instance.ts';
import type { OwnAddresses } from '../routing/own-addresses.ts';
import { DEFAULT_PORTS, formatApiRoot, joinHostPort, parseApiRoot, type ApiRoot } from '../sbi/api-root.ts';
import { formatProducerId } from '../sbi/headers/producer-id.ts';
import { isCallbackService } from '../sbi/pseudo-services.ts';
import type { Origin } from './dialer.ts';
import { NAMES } from './header-names.ts';
import type { ObservedDestination } from './observed.ts';
import type { Pool } from './pool.ts';
import type { Pools } from './pools.ts';

const SCHEMES = { http: commonField(':scheme', 'http'), https: commonField(':scheme', 'https') };

/** An apiRoot, made ready to send to. It is kept on the header field or endpoint that named it, so a repeat is free. */
export class Target implements ObservedDestination {
  readonly apiRoot: ApiRoot;
  readonly scheme: Field;
  readonly authority: Field;
  readonly configured: boolean;
  readonly host: string;
  readonly port: number;
  readonly fqdn: string;
  readonly nfInstanceId: string;
  readonly nfType: string;
  readonly serviceName: string;
  readonly serviceInstanceId: string;
  readonly locality: string;
  isSelf = false;
  memo: unknown = undefined;
  quota: unknown = undefined;
  private readonly endpoint: Endpoint | null;
  private pool: Pool | null = null;
  private ownApiRootField: Field | null = null;
  private ownProducerId: Field | null = null;

  constructor(apiRoot: ApiRoot, configured: boolean, endpoint: Endpoint | null = null) {
    const instance = endpoint?.instance;
    this.apiRoot = apiRoot;
    this.scheme = SCHEMES[apiRoot.scheme];
    this.authority = constantField(NAMES.authority, apiRoot.authority);
    this.configured = configured;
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
    return (this.ownApiRootField ??= constantField(NAMES.targetApiRoot, this.uri));
  }

  /** Only for the target of an endpoint. */
  get producerId(): Field {
    if (this.ownProducerId === null) {
      const { nfSetIds, serviceSetIds } = this.endpoint!.instance.details;
      const id = formatProducerId(this.nfInstanceId, this.serviceInstanceId, nfSetIds[0], serviceSetIds[0]);
      this.ownProducerId = constantField(NAMES.producerId, id);
    }
    return this.ownProducerId;
  }

  withPrefix(prefix: string): Target {
    return new Target({ ...this.apiRoot, prefix }, this.configured, this.endpoint);
  }

  poolIn(pools: Pools): Pool | null {
    if (this.pool === null || this.pool.forgotten) this.pool = pools.poolFor(this.origin());
    return this.pool;
  }

  private origin(): Origin {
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
