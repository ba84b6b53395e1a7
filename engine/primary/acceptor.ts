import { createServer, type Server, type Socket } from 'node:net';
import type { Counter } from 'prom-client';
import type { Logger } from '../telemetry/logger.ts';
import type { Metrics } from '../telemetry/metrics.ts';
import { Gauge, type Vitals } from '../telemetry/vitals.ts';
import type { Slot } from './supervisor.ts';

/** A worker that has been silent this long may be hung, and gets connections only if no other can take them. */
const SUSPECT_AFTER_MS = 600;
/** More than any number of connections. */
const LAST_RESORT = 2 ** 31;

/** Hands each consumer's socket, unread, to the worker with the fewest. One acceptor can serve several listeners. */
export class Acceptor {
  private readonly slots: readonly Slot[];
  private readonly vitals: Vitals;
  private readonly logger: Logger;
  private readonly accepted: Counter;
  private readonly refused: Counter;
  private lastChosen = -1;

  constructor(slots: readonly Slot[], vitals: Vitals, metrics: Metrics, logger: Logger) {
    this.slots = slots;
    this.vitals = vitals;
    this.logger = logger;
    this.accepted = metrics.counter({
      name: 'scp_connections_accepted_total',
      help: 'Consumer connections handed to a worker',
      labels: ['worker'],
    });
    this.refused = metrics.counter({
      name: 'scp_connections_refused_total',
      help: 'Consumer connections closed unread',
      labels: ['reason'],
    });
    for (const reason of ['overload', 'no_worker', 'error']) this.refused.labels(reason).inc(0);
  }

  createServer(secure: boolean): Server {
    const server = createServer({ pauseOnConnect: true, noDelay: true }, (socket) => this.accept(socket, secure));
    return server.once('listening', () => server.on('error', (err) => this.logger.warn({ err }, 'accept failed')));
  }

  private accept(socket: Socket, secure: boolean): void {
    if (this.vitals.refusesConnections) return this.refuse(socket, 'overload');
    const slot = this.leastLoaded();
    if (!slot) return this.refuse(socket, 'no_worker');
    this.vitals.add(slot.index, Gauge.consumerConnections, 1);
    try {
      slot.thread.send({ type: 'connection', socket, secure }, [socket]);
      this.accepted.labels(`${slot.index}`).inc();
    } catch (err) {
      this.vitals.add(slot.index, Gauge.consumerConnections, -1);
      this.logger.warn({ err }, 'could not hand a connection to a worker');
      this.refuse(socket, 'error');
    }
  }

  private refuse(socket: Socket, reason: string): void {
    this.refused.labels(reason).inc();
    socket.destroy();
  }

  /** The search begins after the last choice, which rotates ties. */
  private leastLoaded(): Slot | undefined {
    let best: Slot | undefined;
    let bestLoad = Infinity;
    for (let step = 1; step <= this.slots.length; step++) {
      const slot = this.slots[(this.lastChosen + step) % this.slots.length];
      const load = this.loadOf(slot);
      if (load < bestLoad) [best, bestLoad] = [slot, load];
    }
    if (best) this.lastChosen = best.index;
    return best;
  }

  private loadOf({ index, thread, silentMs }: Slot): number {
    if (thread.state === 'ended') return Infinity;
    const connections = this.vitals.get(index, Gauge.consumerConnections);
    // Sockets wait in the channel of a worker that is still starting.
    if (thread.state === 'starting') return LAST_RESORT + connections;
    if (silentMs >= SUSPECT_AFTER_MS) return 2 * LAST_RESORT + connections;
    return this.vitals.get(index, Gauge.cpuOverloaded) === 0 ? connections : LAST_RESORT / 2 + connections;
  }
}
