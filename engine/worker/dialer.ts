import { connect, isIP, type Socket } from 'node:net';
import { connect as connectTls, type ConnectionOptions } from 'node:tls';
import type { Config } from '../config/schema.ts';
import { ClientConnection, type ClientEvents, type ClientOptions } from '../http2/client-connection.ts';
import { DEFAULT_WINDOW } from '../http2/protocol.ts';
import { sharedReads } from '../http2/socket-reads.ts';
import type { EgressPolicy } from '../routing/egress.ts';
import type { Scheme } from '../sbi/api-root.ts';
import type { Failure } from './failure.ts';
import { Resolver } from './resolver.ts';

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

/** Finds the addresses that an origin may be reached at, and opens connections to them. */
export class Dialer {
  readonly resolver: Resolver;
  /** Every connection whose socket is still open. */
  readonly connections = new Set<ClientConnection>();
  private readonly egress: EgressPolicy;
  private readonly options: ClientOptions;

  constructor({ dns, signalling, upstream }: Config, egress: EgressPolicy) {
    this.resolver = new Resolver(dns);
    this.egress = egress;
    this.options = {
      maxHeaderBytes: signalling.maxHeaderBytes,
      maxHeaderFields: signalling.maxHeaderFields,
      stallTimeoutMs: signalling.stallTimeoutMs,
      initialWindowSize: DEFAULT_WINDOW,
      idleTimeoutMs: upstream.idleTimeoutMs,
      pingIntervalMs: upstream.pingIntervalMs,
      maxStreams: upstream.maxStreamsPerConnection,
      maxRequests: upstream.maxRequestsPerConnection,
    };
  }

  async addressesOf({ host, port, configured }: Origin): Promise<string[] | Failure> {
    let addresses: readonly string[];
    try {
      addresses = await this.resolver.resolve(host);
    } catch (error) {
      const { code, message } = error as NodeJS.ErrnoException;
      return { kind: 'hostNotFound', detail: `the name ${host} did not resolve (${code ?? message})` };
    }
    const refusals = addresses.map((address) => this.egress.refusal(host, address, port, configured));
    const allowed = addresses.filter((_, i) => refusals[i] === '');
    return allowed.length > 0 ? allowed : { kind: 'forbidden', detail: refusals[0] };
  }

  open(origin: Origin, address: string, events: ClientEvents): ClientConnection {
    const onread = sharedReads((bytes, length) => connection.receive(bytes, length));
    const to = { host: address, port: origin.port, onread };
    const servername = isIP(origin.serverName) === 0 ? origin.serverName : undefined;
    const socket: Socket =
      origin.scheme === 'http'
        ? connect(to)
        : connectTls({ ...to, servername, ALPNProtocols: ['h2'] } as ConnectionOptions);
    socket.setNoDelay(true);
    const connection = new ClientConnection(socket, this.options, events);
    this.connections.add(connection);
    socket.on('close', () => this.connections.delete(connection));
    return connection;
  }
}
