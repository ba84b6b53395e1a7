import { isIP } from 'node:net';
import { isLoopback } from '../config/addresses.ts';
import type { Config } from '../config/schema.ts';
import { canonicalHost, parseApiRoot, type ApiRoot } from '../sbi/api-root.ts';

export interface Bound {
  readonly host: string;
  readonly port: number;
}

const isWildcard = (host: string): boolean => host === '0.0.0.0' || host === '::';

/** Tells this SCP from everything else, by name and by address. */
export class OwnAddresses {
  readonly signalling: readonly Bound[];
  private readonly admin: Bound;
  private readonly names: ApiRoot[];
  private readonly interfaces: Set<string>;

  /** `interfaces` are the machine's addresses, all of which reach a wildcard listener. */
  constructor(
    scp: Config['scp'],
    signalling: readonly Bound[],
    admin: Bound,
    interfaces: readonly string[],
    advertisedOrigin = '',
  ) {
    this.signalling = signalling;
    this.admin = admin;
    this.interfaces = new Set(interfaces.map(canonicalHost));
    this.names = [scp.fqdn, ...scp.aliases].flatMap(
      (name) => parseApiRoot(`http://${isIP(name) === 6 ? `[${name}]` : name}`) ?? [],
    );
    const advertised = parseApiRoot(advertisedOrigin);
    if (advertised !== null) this.names.push({ ...advertised, hasPort: true });
  }

  /**
   * Whether a consumer means this SCP. Another port of one of our names is a producer on the same host, unless an alias
   * lists that port.
   */
  isNamedBy({ host, port, hasPort }: ApiRoot): boolean {
    const atOurPort = !hasPort || this.signalling.some((listener) => listener.port === port);
    const bareHost = host.endsWith('.') ? host.slice(0, -1) : host;
    if (this.names.some((name) => name.host === bareHost && (name.hasPort ? name.port === port : atOurPort)))
      return true;
    const addresses = bareHost === 'localhost' ? ['127.0.0.1', '::1'] : [host];
    return this.signalling.some((listener) => addresses.some((address) => this.reaches(listener, address, port)));
  }

  /** Whether dialling this address would reach one of our own listeners. */
  isListener(address: string, port: number): boolean {
    return [...this.signalling, this.admin].some((listener) => this.reaches(listener, address, port));
  }

  private reaches(listener: Bound, address: string, port: number): boolean {
    if (listener.port !== port || isIP(address) === 0) return false;
    if (!isWildcard(listener.host)) return canonicalHost(listener.host) === address;
    if (listener.host === '0.0.0.0' && isIP(address) === 6) return false;
    return isLoopback(address) || isWildcard(address) || this.interfaces.has(address);
  }
}
