import type { IncomingMessage, ServerResponse } from 'node:http';
import type { Socket } from 'node:net';
import type { Gateway } from '../../../config/policy.ts';
import { clock } from '../../../http2/clock.ts';
import type { ConnectionOptions } from '../../../http2/connection.ts';
import { Head } from '../../../http2/head.ts';
import { sendPrepared } from '../../../http2/prepared-response.ts';
import type { ServerEvents } from '../../../http2/server-connection.ts';
import type { Exchange } from '../../../http2/stream.ts';
import { problemBody, type Problem } from '../../../sbi/problem.ts';
import { Http1Exchange } from './exchange.ts';
import { requestHead } from './heads.ts';
import { STATUS_CODES } from './node-http.ts';

/** The most requests that may wait behind the one being served. */
const MAX_PIPELINED = 256;
/** HTTP/1.1 has no GOAWAY. A consumer that is in use learns from its next response; one this quiet is not in use. */
const DRAIN_QUIET_MS = 1000;
/** How long a refused consumer has to read the refusal. */
const LINGER_MS = 1000;

const HEAD_STALLED: Problem = { status: 408, detail: 'The request head took longer than signalling.stallTimeoutMs' };

export type Http1Options = Omit<ConnectionOptions, 'initialWindowSize'>;

export interface Http1Events extends Required<Pick<ServerEvents, 'screens' | 'screen'>> {
  readonly gateway: Gateway;
  onRequest(exchange: Exchange, head: Head, last: boolean): void;
}

/** One HTTP/1.1 consumer. It serves pipelined requests in turn, and keeps the time-outs of an HTTP/2 connection. */
export class Http1Connection {
  readonly socket: Socket;
  /** That of the latest request to be served. */
  version: '1.0' | '1.1' = '1.1';
  /** When the last exchange ended. */
  busyAt = clock.now;
  private readonly options: Http1Options;
  private readonly events: Http1Events;
  /** The first is being served. */
  private readonly exchanges: Http1Exchange[] = [];
  private draining = false;
  /** What the socket had read when the last exchange ended. More than that is the beginning of a head. */
  private bytesServed = 0;
  private headBeganAt = Infinity;
  private refusedAt = Infinity;

  constructor(socket: Socket, options: Http1Options, events: Http1Events) {
    this.socket = socket;
    this.options = options;
    this.events = events;
    socket.on('close', () => this.exchanges.splice(0)[0]?.abandon('disconnected', 'connection closed'));
  }

  get isBusy(): boolean {
    return this.exchanges.length > 0 || this.socket.bytesRead > this.bytesServed;
  }

  get hasServed(): boolean {
    return this.bytesServed > 0;
  }

  onRequest(request: IncomingMessage, response: ServerResponse): void {
    if (this.exchanges.length > MAX_PIPELINED || !this.socket.writable) return this.destroy();
    const exchange = new Http1Exchange(request, response, () => this.onExchangeOver());
    if (this.exchanges.push(exchange) === 1) this.serve(exchange);
  }

  /** Ends the connection over something that is no request, with an answer if one can still be told from the rest. */
  refuse(problem: Problem): void {
    if (this.refusedAt !== Infinity) return;
    const [current] = this.exchanges;
    if (!this.socket.writable || current?.request.complete || current?.response.headersSent) return this.destroy();
    const body = problemBody(problem);
    this.refusedAt = clock.update();
    this.socket.end(
      `HTTP/1.1 ${problem.status} ${STATUS_CODES[problem.status]}\r\nconnection: close\r\n` +
        `content-type: application/problem+json\r\ncontent-length: ${body.length}\r\n\r\n${body}`,
    );
    this.exchanges.splice(0)[0]?.abandon('malformed', problem.detail);
  }

  drain(): void {
    this.draining = true;
    const last = this.exchanges.at(-1);
    if (last !== undefined) last.response.shouldKeepAlive = false;
  }

  destroy(): void {
    this.socket.destroy();
  }

  sweep(): void {
    const { now } = clock;
    const { stallTimeoutMs, idleTimeoutMs } = this.options;
    if (this.refusedAt !== Infinity) {
      if (now - this.refusedAt > LINGER_MS) this.destroy();
    } else if (this.exchanges.length > 0) {
      this.exchanges[0].sweep(stallTimeoutMs);
    } else if (this.socket.bytesRead > this.bytesServed) {
      this.headBeganAt = Math.min(this.headBeganAt, now);
      if (now - this.headBeganAt > stallTimeoutMs) this.refuse(HEAD_STALLED);
    } else if (now - this.busyAt > (this.draining ? DRAIN_QUIET_MS : idleTimeoutMs)) {
      this.destroy();
    }
  }

  private serve(exchange: Http1Exchange): void {
    const { request, response } = exchange;
    const { socket, options, events } = this;
    clock.update();
    if (this.draining && this.exchanges.length === 1) response.shouldKeepAlive = false;
    this.version = request.httpVersion === '1.0' ? '1.0' : '1.1';
    exchange.open(options);
    const scheme = 'encrypted' in socket ? 'https' : 'http';
    const head = requestHead(request, { limits: options, scheme, gateway: events.gateway });
    if (!(head instanceof Head)) return exchange.refuse(head);
    const answer = events.screens ? events.screen(head) : null;
    if (answer === null) events.onRequest(exchange, head, !exchange.hasBody);
    else sendPrepared(exchange, answer);
    const awaitsContinue = request.headers.expect !== undefined && request.httpVersion === '1.1';
    if (awaitsContinue && !response.headersSent) response.writeContinue();
  }

  private onExchangeOver(): void {
    this.exchanges.shift();
    this.busyAt = clock.update();
    this.bytesServed = this.socket.bytesRead;
    this.headBeganAt = Infinity;
    if (this.exchanges.length > 0 && this.socket.writable) this.serve(this.exchanges[0]);
  }
}
