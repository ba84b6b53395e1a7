import type { Socket } from 'node:net';
import type { Gateway } from '../../config/policy.ts';
import type { Config } from '../../config/schema.ts';
import { NO_BYTES } from '../../http2/byte-queue.ts';
import { clock } from '../../http2/clock.ts';
import { constantField, type Field } from '../../http2/field.ts';
import type { Head } from '../../http2/head.ts';
import type { PreparedResponse } from '../../http2/prepared-response.ts';
import type { ConnectionError } from '../../http2/protocol.ts';
import type { ServerEvents, ServerOptions } from '../../http2/server-connection.ts';
import { withSharedReads } from '../../http2/socket-reads.ts';
import type { Exchange } from '../../http2/stream.ts';
import type { Reporter } from '../messages/reporter.ts';
import { NAMES } from '../message/header-names.ts';
import type { Peer } from '../message/peer.ts';
import { ConsumerConnection } from './consumer-connection.ts';
import type { Handshakes } from './handshakes.ts';
import { Http1Connection, type Http1Events } from './http1/connection.ts';
import type { Http1Parser } from './http1/parser.ts';
import { sniff } from './http1/sniff.ts';
import type { Closable } from './idle-connections.ts';
import type { Intake } from './intake.ts';

const CLEARTEXT = constantField(NAMES.forwardedProto, 'http');
const SECURE = constantField(NAMES.forwardedProto, 'https');
/** How long a drain waits for a consumer that has connected and not yet spoken. */
const DRAIN_PATIENCE_MS = 2000;
/** How long a request that is on its way may take to arrive, besides two round trips. */
const ARRIVAL_MS = 200;
/** How long a consumer has to read its last answer. If it sent anything after our close, the reset could lose that. */
const READING_MS = 500;

export type RequestHandler = (peer: Peer, exchange: Exchange, head: Head, last: boolean) => void;

/** As in ServerEvents. */
export interface RequestScreen {
  readonly screens: boolean;
  screen(peer: Peer, head: Head): PreparedResponse | null;
}

/** What the consumers of one worker share. */
export interface Ingress {
  readonly settings: Config['signalling'];
  readonly reporter: Reporter;
  readonly handshakes: Handshakes;
  readonly intake: Intake;
  readonly http1Parser: Http1Parser;
  readonly via: Record<'1.0' | '1.1' | 'http2', Field>;
  readonly gateway: Gateway;
  readonly http2Options: ServerOptions;
  readonly refusals: RequestScreen;
  readonly onRequest: RequestHandler;
  /** Watches a consumer that is leaving, until it has closed. */
  seeOff(consumer: Consumer): void;
}

/**
 * One connection from a consumer.
 *
 *     accepted ── TLS handshake, on that port ──▶ waiting ── first bytes ──▶ HTTP/2 or HTTP/1.1
 */
export class Consumer implements ServerEvents, Http1Events, Peer, Closable {
  readonly forwardedFor: Field;
  readonly forwardedProto: Field;
  /** The TCP socket, which closes however the connection ends. */
  readonly transport: Socket;
  inFlight = 0;
  private readonly ingress: Ingress;
  private readonly acceptedAt = clock.now;
  private readonly retireAt: number;
  private socket: Socket;
  private http2: ConsumerConnection | null = null;
  private http1: Http1Connection | null = null;
  /** The first bytes, while they are too few to tell the protocol by. */
  private opening = NO_BYTES;
  private speakBy: number;
  private draining = false;
  /** While it is leaving: when it will have been quiet for long enough, and what it had sent by then. */
  private quiet: { at: number; bytesRead: number } | null = null;

  constructor(accepted: Socket, secure: boolean, ingress: Ingress) {
    const { maxConnectionAgeMs, stallTimeoutMs } = ingress.settings;
    const address = accepted.remoteAddress?.replace('::ffff:', '') ?? 'unknown';
    this.ingress = ingress;
    this.forwardedFor = constantField(NAMES.forwardedFor, address);
    this.forwardedProto = secure ? SECURE : CLEARTEXT;
    this.speakBy = clock.now + stallTimeoutMs;
    // The jitter keeps connections that came together from leaving together.
    this.retireAt = clock.now + (maxConnectionAgeMs || Infinity) * (0.9 + 0.2 * Math.random());
    this.transport = secure ? accepted : withSharedReads(accepted, (bytes, length) => this.receive(bytes, length));
    // An error closes the socket, and the protocol, once there is one, listens for itself.
    this.socket = this.transport.setNoDelay(true).on('error', ignore);
    if (!secure) return;
    ingress.handshakes.begin(accepted, address, (socket) => {
      this.socket = socket.on('error', ignore).on('data', this.onDecrypted);
    });
  }

  get protocol(): string {
    return this.http1 === null ? 'HTTP/2' : `HTTP/${this.http1.version}`;
  }

  get via(): Field {
    const { via } = this.ingress;
    return this.http1 === null ? via.http2 : via[this.http1.version];
  }

  get gateway(): Gateway {
    return this.ingress.gateway;
  }

  get isLeaving(): boolean {
    return this.quiet !== null;
  }

  get isBusy(): boolean {
    const connection = this.http2 ?? this.http1;
    if (connection !== null) return connection.isBusy;
    const isShakingHands = this.forwardedProto === SECURE && this.socket === this.transport;
    return isShakingHands ? this.transport.bytesRead > 0 : this.opening.length > 0;
  }

  get hasServed(): boolean {
    return (this.http2 ?? this.http1)?.hasServed ?? false;
  }

  get busyAt(): number {
    return (this.http2 ?? this.http1)?.busyAt ?? this.acceptedAt;
  }

  get screens(): boolean {
    return this.ingress.refusals.screens;
  }

  screen(head: Head): PreparedResponse | null {
    return this.ingress.refusals.screen(this, head);
  }

  onRequest(exchange: Exchange, head: Head, last: boolean): void {
    this.ingress.onRequest(this, exchange, head, last);
  }

  onClose(error: ConnectionError | null): void {
    if (error !== null) this.ingress.reporter.connectionFault('consumer', this.forwardedFor.value, error);
  }

  applyGateway(): void {
    const { maxConcurrentStreams, initialWindowSize } = this.ingress.gateway;
    this.http2?.changeSettings(maxConcurrentStreams, initialWindowSize);
  }

  sweep(): void {
    if (clock.now >= this.retireAt && !this.draining) this.drain();
    const connection = this.http2 ?? this.http1;
    if (connection !== null) connection.sweep();
    else if (clock.now > this.speakBy) this.destroy();
  }

  drain(): void {
    this.draining = true;
    this.speakBy = Math.min(this.speakBy, clock.now + DRAIN_PATIENCE_MS);
    (this.http2 ?? this.http1)?.drain();
  }

  /** Drains, and does not wait for the consumer to react any longer than a request of its own could take to arrive. */
  leave(): void {
    if (this.quiet !== null) return;
    // This brings `busyAt` up to date.
    this.sweep();
    const arrivedAt = clock.now + ARRIVAL_MS + 2 * (this.http2?.roundTripMs ?? 0);
    this.quiet = { at: Math.max(arrivedAt, this.busyAt + READING_MS), bytesRead: this.transport.bytesRead };
    this.drain();
    this.ingress.seeOff(this);
  }

  /** Called every few milliseconds while it is leaving. */
  closeIfQuiet(): void {
    const quiet = this.quiet!;
    const { bytesRead } = this.transport;
    if (this.isBusy || bytesRead !== quiet.bytesRead) {
      quiet.at = Math.max(quiet.at, clock.now + READING_MS);
      quiet.bytesRead = bytesRead;
    } else if (clock.now >= quiet.at) {
      // The last GOAWAY goes first: it tells the consumer that whatever it sends from now on was not processed.
      if (this.http2 !== null && !this.http2.closed) this.http2.onPingAck();
      else this.destroy();
    }
  }

  destroy(): void {
    this.http2?.destroy('shutting down');
    this.socket.destroy();
  }

  // Node takes no read buffer for a TLS socket that wraps another. One chunk carries a whole record's requests.
  private readonly onDecrypted = (chunk: Buffer): void => this.receive(chunk, chunk.length);

  private receive(bytes: Buffer, length: number): void {
    if (this.http2 !== null) this.http2.receive(bytes, length);
    else if (this.http1 === null) this.open(Buffer.concat([this.opening, bytes.subarray(0, length)]));
  }

  private open(bytes: Buffer): void {
    const { socket, ingress } = this;
    const protocol = sniff(bytes);
    this.opening = protocol === 'undecided' ? bytes : NO_BYTES;
    if (protocol === 'undecided') return;
    clock.update();
    if (protocol === 'http2') {
      this.http2 = new ConsumerConnection(socket, ingress.http2Options, this, ingress.intake);
      this.http2.receive(bytes, bytes.length);
      if (this.draining) this.http2.drain();
    } else {
      this.http1 = new Http1Connection(socket.off('data', this.onDecrypted), ingress.settings, this);
      if (this.draining) this.http1.drain();
      ingress.http1Parser.adopt(this.http1, bytes);
    }
  }
}

function ignore(): void {}
