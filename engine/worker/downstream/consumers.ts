import type { Socket } from 'node:net';
import type { Gateway } from '../../config/policy.ts';
import type { Config } from '../../config/schema.ts';
import { clock } from '../../http2/clock.ts';
import { constantField, type Field } from '../../http2/field.ts';
import { UNAVAILABLE_PRIVATE_APIS as apis } from '../../http2/node-internals.ts';
import type { ServerOptions } from '../../http2/server-connection.ts';
import { scpName } from '../../sbi/via.ts';
import { Gauge } from '../../telemetry/vitals.ts';
import type { WorkerContext } from '../context.ts';
import { GATEWAY } from '../messages/edge.ts';
import { NAMES } from '../message/header-names.ts';
import { Consumer, type Ingress, type RequestHandler, type RequestScreen } from './consumer.ts';
import { Handshakes } from './handshakes.ts';
import { Http1Parser } from './http1/parser.ts';
import type { Intake } from './intake.ts';

const LEAVING_TICK_MS = 20;

/** The consumer connections that this worker owns. */
export class Consumers implements Ingress {
  readonly settings: Config['signalling'];
  readonly reporter: WorkerContext['reporter'];
  readonly refusals: RequestScreen;
  readonly onRequest: RequestHandler;
  readonly handshakes: Handshakes;
  readonly intake: Intake;
  readonly http1Parser: Http1Parser;
  readonly via: Record<'1.0' | '1.1' | 'http2', Field>;
  // The primary publishes what these two come from before it hands over a socket.
  gateway!: Gateway;
  http2Options!: ServerOptions;
  readonly open = new Set<Consumer>();
  private readonly leaving = new Set<Consumer>();
  private isTicking = false;
  private readonly onClosed: () => void;
  private draining = false;

  constructor(context: WorkerContext, intake: Intake, refusals: RequestScreen, onRequest: RequestHandler) {
    const { signalling } = context.config;
    const via = (version: string): Field => constantField(NAMES.via, `${version} ${scpName(context.config.scp.fqdn)}`);
    this.via = { '1.0': via('1.0'), '1.1': via('1.1'), http2: via('2.0') };
    this.settings = signalling;
    this.reporter = context.reporter;
    this.intake = intake;
    this.refusals = refusals;
    this.onRequest = onRequest;
    this.onClosed = () => context.vitals.add(context.index, Gauge.consumerConnections, -1);
    this.handshakes = new Handshakes(context);
    if (apis.length > 0) this.reporter.log('warn', "doing without some of Node's private APIs, more slowly", { apis });
    this.http1Parser = new Http1Parser(signalling);
    context.primary.subscribe(GATEWAY, (gateway) => {
      const { maxConcurrentStreams, initialWindowSize } = gateway;
      this.gateway = gateway;
      this.http2Options = { ...signalling, maxConcurrentStreams, initialWindowSize };
      for (const consumer of this.open) consumer.applyGateway();
    });
  }

  get size(): number {
    return this.open.size;
  }

  accept(socket: Socket, secure: boolean): void {
    const consumer = new Consumer(socket, secure, this);
    this.open.add(consumer);
    consumer.transport.on('close', () => {
      this.open.delete(consumer);
      this.leaving.delete(consumer);
      this.onClosed();
    });
    if (this.draining) consumer.leave();
  }

  sweep(): void {
    for (const consumer of this.open) consumer.sweep();
  }

  drain(): void {
    this.draining = true;
    for (const consumer of this.open) consumer.leave();
  }

  seeOff(consumer: Consumer): void {
    this.leaving.add(consumer);
    if (!this.isTicking) this.tickSoon();
  }

  destroy(): void {
    for (const consumer of this.open) consumer.destroy();
  }

  private tickSoon(): void {
    this.isTicking = true;
    // The look comes after the sockets have been read, so a stall of our own does not pass for a consumer's silence.
    setTimeout(() => setImmediate(() => this.tick()), LEAVING_TICK_MS);
  }

  private tick(): void {
    clock.update();
    this.isTicking = false;
    for (const consumer of this.leaving) consumer.closeIfQuiet();
    if (this.leaving.size > 0) this.tickSoon();
  }
}
