import type { IncomingMessage, Server, ServerResponse } from 'node:http';
import type { Duplex } from 'node:stream';
import type { HeadLimits } from '../../../http2/head.ts';
import { HEAD_TOO_LARGE, NO_TUNNELS } from '../../message/problems.ts';
import type { Http1Connection } from './connection.ts';
import { malformed } from './heads.ts';
import { createServer } from './node-http.ts';

/** node:http, with no listener and no time-outs of its own: it reads the sockets that it is given. */
export class Http1Parser {
  private readonly server: Server;
  private readonly connections = new WeakMap<Duplex, Http1Connection>();

  constructor({ maxHeaderBytes }: HeadLimits) {
    const of = (socket: Duplex): Http1Connection => this.connections.get(socket)!;
    const onRequest = (request: IncomingMessage, response: ServerResponse): void =>
      of(request.socket).onRequest(request, response);

    this.server = createServer({ maxHeaderSize: maxHeaderBytes, keepAliveTimeout: 0, requireHostHeader: false })
      .on('request', onRequest)
      .on('checkContinue', onRequest)
      .on('connect', (_, socket) => of(socket.on('error', () => {})).refuse(NO_TUNNELS))
      .on('clientError', ({ code, message }: NodeJS.ErrnoException, socket) =>
        of(socket).refuse(code === 'HPE_HEADER_OVERFLOW' ? HEAD_TOO_LARGE : malformed(message)),
      );
    // Fields past a limit here would be dropped in silence. Head counts them, and the request is refused.
    this.server.maxHeadersCount = 0;
  }

  /** Takes over the reading of a socket, from which `opening` has been read already. */
  adopt(connection: Http1Connection, opening: Buffer): void {
    const { socket } = connection;
    this.connections.set(socket, connection);
    this.server.emit('connection', socket);
    socket.emit('data', opening);
  }
}
