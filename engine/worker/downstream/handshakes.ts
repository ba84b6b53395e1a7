import type { Socket } from 'node:net';
import { createServer, type Server, type TLSSocket } from 'node:tls';
import type { TlsIdentity } from '../../config/tls-files.ts';
import { TlsTransportMap } from '../../http2/node-internals.ts';
import type { WorkerContext } from '../context.ts';
import { HANDSHAKE_FAILED, IDENTITIES, type HandshakeFault } from '../messages/edge.ts';

interface Pending {
  readonly address: string;
  readonly onSecure: (socket: TLSSocket) => void;
}

function faultOf(code: string): HandshakeFault {
  if (code === 'ERR_TLS_HANDSHAKE_TIMEOUT') return 'timeout';
  if (code.includes('CERTIFICATE') || code.includes('UNKNOWN_CA')) return 'certificate';
  return code.startsWith('ERR_SSL') ? 'protocol' : 'closed';
}

/** Takes consumers through the TLS handshake. It runs in the worker, since only a TCP socket can change threads. */
export class Handshakes {
  private readonly context: WorkerContext;
  private readonly pending = new TlsTransportMap<Pending>();
  /** It never listens. */
  private server: Server | null = null;

  constructor(context: WorkerContext) {
    this.context = context;
    context.primary.subscribe(IDENTITIES.signalling, (identity) => {
      this.server ??= this.createServer(identity);
      this.server.setSecureContext(identity);
    });
  }

  /** If the handshake fails, the socket is closed. */
  begin(transport: Socket, address: string, onSecure: Pending['onSecure']): void {
    this.pending.set(transport, { address, onSecure });
    this.server!.emit('connection', transport);
  }

  private createServer({ ca }: TlsIdentity): Server {
    return createServer({
      ALPNProtocols: ['h2', 'http/1.1'],
      requestCert: ca !== undefined,
      handshakeTimeout: this.context.config.signalling.stallTimeoutMs,
    })
      .on('secureConnection', (socket) => {
        // RFC 9113 section 9.2.1.
        socket.disableRenegotiation();
        const pending = this.pending.get(socket);
        if (pending === undefined) socket.destroy();
        else pending.onSecure(socket);
      })
      .on('tlsClientError', (error, socket) => this.onFailure(error, socket));
  }

  private onFailure({ code = '' }: NodeJS.ErrnoException, socket: TLSSocket): void {
    const { primary, reporter } = this.context;
    const { authorizationError } = socket;
    const fault = authorizationError ? 'certificate' : faultOf(code);
    const address = this.pending.get(socket)?.address;
    socket.destroy();
    primary.tell(HANDSHAKE_FAILED, fault);
    // A load balancer's check connects and closes.
    if (fault === 'closed') return;
    reporter.log('warn', `a consumer's TLS handshake failed: ${fault}`, {
      address,
      reason: authorizationError ?? code,
    });
  }
}
