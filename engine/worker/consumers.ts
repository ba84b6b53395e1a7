import type { Socket } from 'node:net';
import { clock } from '../http2/clock.ts';
import { constantField, type Field } from '../http2/field.ts';
import type { Head } from '../http2/head.ts';
import { DEFAULT_WINDOW, type ConnectionError } from '../http2/protocol.ts';
import { ServerConnection, type ServerEvents } from '../http2/server-connection.ts';
import { withSharedReads } from '../http2/socket-reads.ts';
import type { Stream } from '../http2/stream.ts';
import type { Forwarder } from './forwarder.ts';
import { NAMES } from './header-names.ts';
import { Transaction } from './transaction.ts';

const CLEARTEXT = constantField(NAMES.forwardedProto, 'http');

/** Who sent a request, as producers are told. */
export interface Peer {
  readonly forwardedFor: Field;
  readonly forwardedProto: Field;
}

class Consumer implements ServerEvents, Peer {
  readonly forwardedFor: Field;
  readonly forwardedProto = CLEARTEXT;
  readonly socket: Socket;
  readonly connection: ServerConnection;
  readonly retireAt: number;
  private readonly forwarder: Forwarder;

  constructor(accepted: Socket, forwarder: Forwarder) {
    const { signalling } = forwarder.config;
    this.forwarder = forwarder;
    this.forwardedFor = constantField(NAMES.forwardedFor, accepted.remoteAddress?.replace('::ffff:', '') ?? 'unknown');
    this.socket = withSharedReads(accepted, (bytes, length) => this.connection.receive(bytes, length));
    this.socket.setNoDelay(true);
    const options = { ...signalling, maxConcurrentStreams: 1000, initialWindowSize: DEFAULT_WINDOW };
    this.connection = new ServerConnection(this.socket, options, this);
    // The jitter keeps connections that came together from leaving together.
    this.retireAt = clock.now + (signalling.maxConnectionAgeMs || Infinity) * (0.9 + 0.2 * Math.random());
  }

  onRequest(stream: Stream, head: Head, last: boolean): void {
    new Transaction(this.forwarder, this, stream, head, last).begin();
  }

  onClose(error: ConnectionError | null): void {
    if (error !== null) this.forwarder.reporter.connectionFault('consumer', this.forwardedFor.value, error);
  }
}

/** The consumer connections that this worker owns. */
export class Consumers {
  private readonly open = new Set<Consumer>();
  private readonly forwarder: Forwarder;
  private readonly onClosed: () => void;
  private draining = false;

  constructor(forwarder: Forwarder, onClosed: () => void) {
    this.forwarder = forwarder;
    this.onClosed = onClosed;
  }

  get size(): number {
    return this.open.size;
  }

  accept(socket: Socket): void {
    const consumer = new Consumer(socket, this.forwarder);
    this.open.add(consumer);
    consumer.socket.on('close', () => {
      this.open.delete(consumer);
      this.onClosed();
    });
    if (this.draining) consumer.connection.drain();
  }

  sweep(): void {
    for (const { connection, retireAt } of this.open) {
      if (clock.now >= retireAt) connection.drain();
      connection.sweep();
    }
  }

  drain(): void {
    this.draining = true;
    for (const { connection } of this.open) connection.drain();
  }

  destroy(): void {
    for (const { connection } of this.open) connection.destroy('shutting down');
  }
}
