import { connect, isIP, type Socket } from 'node:net';
import {
  checkServerIdentity,
  connect as connectTls,
  createSecureContext,
  type ConnectionOptions,
  type SecureContext,
  TLSSocket,
} from 'node:tls';
import { Resolver } from '../../config/resolver.ts';
import type { TlsIdentity } from '../../config/tls-files.ts';
import { ClientConnection, type ClientEvents, type ClientOptions } from '../../http2/client-connection.ts';
import { clock } from '../../http2/clock.ts';
import { DEFAULT_WINDOW } from '../../http2/protocol.ts';
import { sharedReads } from '../../http2/socket-reads.ts';
import type { EgressPolicy } from '../../routing/egress.ts';
import type { WorkerContext } from '../context.ts';
import { IDENTITIES } from '../messages/edge.ts';
import { unsent, type Failure } from '../message/failure.ts';
import type { Origin } from '../message/target.ts';

function tlsComplaint({ authorizationError }: TLSSocket, { code, message }: NodeJS.ErrnoException): string {
  if (code === 'ERR_TLS_CERT_ALTNAME_INVALID') return `its certificate is for another name (${code})`;
  if (authorizationError && code === String(authorizationError)) {
    return `its certificate is not trusted (${code}); see tls.upstream.caFile`;
  }
  // A write that was waiting for the handshake fails with EPROTO, and only its message has OpenSSL's reason.
  const reason = /SSL routines:\w*:([^:]+)/.exec(message)?.[1];
  if (reason === undefined) return code ?? message;
  return `TLS failed (${reason})${/certificate|unknown ca/.test(reason) ? '; see tls.upstream.certFile' : ''}`;
}

/** Finds the addresses that an origin may be reached at, and opens connections to them. */
export class Dialer {
  readonly resolver: Resolver;
  /** Every connection whose socket is still open. */
  readonly connections = new Set<ClientConnection>();
  private readonly egress: EgressPolicy;
  private readonly options: ClientOptions;
  private readonly verifies: boolean;
  private identity?: TlsIdentity;
  /** Made when it is first needed, since the public authorities alone take megabytes. */
  private secureContext?: SecureContext;

  constructor({ config, primary }: Pick<WorkerContext, 'config' | 'primary'>, egress: EgressPolicy) {
    const { dns, signalling, upstream, tls } = config;
    primary.subscribe(IDENTITIES.upstream, (identity) => {
      this.identity = identity;
      this.secureContext = undefined;
    });
    this.verifies = tls.upstream.verify;
    this.resolver = new Resolver(dns);
    this.egress = egress;
    this.options = {
      maxHeaderBytes: signalling.maxHeaderBytes,
      maxHeaderFields: signalling.maxHeaderFields,
      stallTimeoutMs: signalling.stallTimeoutMs,
      maxWriteDelayMs: signalling.maxWriteDelayMs,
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
      return unsent('hostNotFound', 'producer', `the name ${host} did not resolve (${code ?? message})`);
    }
    const refusals = addresses.map((address) => this.egress.refusal(host, address, port, configured));
    const allowed = addresses.filter((_, i) => refusals[i] === '');
    return allowed.length > 0 ? allowed : unsent('forbidden', 'request', refusals[0]);
  }

  open(origin: Origin, address: string, events: ClientEvents, earlyStreams = 0): ClientConnection {
    const onread = sharedReads((bytes, length) => connection.receive(bytes, length));
    const to = { host: address, port: origin.port, onread };
    const socket: Socket = origin.scheme === 'http' ? connect(to) : connectTls({ ...to, ...this.tlsOptions(origin) });
    // Ahead of the connection's own listener, which would give the bare error code as the reason.
    if (socket instanceof TLSSocket) socket.once('error', (error) => connection.destroy(tlsComplaint(socket, error)));
    socket.setNoDelay(true);
    const connection = new ClientConnection(socket, this.options, events, true);
    socket.once(socket instanceof TLSSocket ? 'secureConnect' : 'connect', () => {
      clock.update();
      connection.open(earlyStreams);
    });
    this.connections.add(connection);
    socket.on('close', () => this.connections.delete(connection));
    return connection;
  }

  private tlsOptions({ serverName }: Origin): ConnectionOptions {
    const name = serverName.replace(/\.$/, '');
    return {
      secureContext: (this.secureContext ??= createSecureContext(this.identity)),
      ALPNProtocols: ['h2'],
      // SNI may not be an address (RFC 6066), and Node would then check the address that it dialled.
      servername: isIP(name) === 0 ? name : undefined,
      checkServerIdentity: (_, certificate) => checkServerIdentity(name, certificate),
      rejectUnauthorized: this.verifies,
    };
  }
}
