import type { ClientConnection, ClientEvents } from '../http2/client-connection.ts';
import { clock, FLOAT_ZERO } from '../http2/clock.ts';
import type { ConnectionError } from '../http2/protocol.ts';
import type { Origin } from './dialer.ts';
import type { Failure } from './failure.ts';
import type { Pools } from './pools.ts';

/** Something that wants a stream. */
export interface Waiter {
  /** The connection has a free stream, which must be taken now. */
  onConnection(connection: ClientConnection): void;
  /** Nothing was sent. */
  onUnreachable(failure: Failure): void;
}

/** The pause after a failed dial, which keeps a dead producer from costing a dial per request. */
const REDIAL_MS = 20;
/** The same, when the producer is serving us and has only refused one connection more. */
const REGROW_MS = 1000;
/** How long a silent address holds up the next, which should still connect within a request's usual time-out. */
const NEXT_ADDRESS_MS = 500;

/** One round of trying an origin's addresses, until one of them sends SETTINGS. */
interface Dial {
  untried: string[];
  connection: ClientConnection | null;
  timer: NodeJS.Timeout;
}

/**
 * A worker's connections to one origin. Requests fill the first before they use the next, which keeps writes few and
 * large; when all are full, one more is dialled.
 */
export class Pool implements ClientEvents {
  readonly origin: Origin;
  /** It has been dropped from Pools; whoever kept it must ask for a new one. */
  forgotten = false;
  private readonly pools: Pools;
  private readonly ready: ClientConnection[] = [];
  private readonly addresses = new WeakMap<ClientConnection, string>();
  private readonly waiters = new Set<Waiter>();
  private dial: Dial | null = null;
  private dials = 0;
  private pauseUntil = FLOAT_ZERO;

  constructor(origin: Origin, pools: Pools) {
    this.origin = origin;
    this.pools = pools;
  }

  get isUnused(): boolean {
    return this.ready.length === 0 && this.dial === null && this.waiters.size === 0;
  }

  /** Calls the waiter back: at once if a stream is free, and never at once with a failure. */
  acquire(waiter: Waiter): void {
    const { ready } = this;
    for (let i = 0; i < ready.length; i++) if (ready[i].freeStreams > 0) return waiter.onConnection(ready[i]);
    this.waiters.add(waiter);
    this.grow();
  }

  withdraw(waiter: Waiter): void {
    this.waiters.delete(waiter);
  }

  /** Closes its connections as their requests end. */
  drain(): void {
    for (const connection of this.ready.slice()) connection.drain();
  }

  /** Leaves the addresses that the name no longer has. */
  followName(): void {
    if (this.ready.length === 0) return;
    const current = this.pools.dialer.resolver.known(this.origin.host);
    if (current.length === 0) return;
    for (const connection of this.ready.slice()) {
      if (!current.includes(this.addresses.get(connection)!)) connection.drain();
    }
  }

  onCapacity(connection: ClientConnection): void {
    if (this.dial !== null && this.dial.connection === connection) {
      this.endDial();
      this.ready.push(connection);
      // A producer that allows no streams would otherwise be dialled up to the limit.
      if (connection.freeStreams <= 0) this.pauseUntil = clock.now + REGROW_MS;
    }
    if (this.waiters.size === 0) return;
    for (const waiter of this.waiters) {
      if (connection.freeStreams <= 0) break;
      this.waiters.delete(waiter);
      waiter.onConnection(connection);
    }
    this.grow();
  }

  onRetired(connection: ClientConnection, reason: string): void {
    if (this.dial?.connection === connection) return this.dialNext(this.dial, { kind: 'connection', detail: reason });
    const position = this.ready.indexOf(connection);
    if (position < 0) return;
    this.ready.splice(position, 1);
    if (connection.budgets.finishedRequests === 0 && connection.streams.size === 0)
      this.pauseUntil = clock.now + REDIAL_MS;
    this.grow();
  }

  onClose(_connection: ClientConnection, error: ConnectionError | null): void {
    if (error !== null) this.pools.onFault(this.origin, error);
  }

  private grow(): void {
    if (this.waiters.size === 0 || this.dial !== null || this.ready.length >= this.pools.settings.maxConnections)
      return;
    const pauseMs = Math.min(this.pauseUntil - clock.now, this.ready.length > 0 ? REGROW_MS : REDIAL_MS);
    const start = (): void => void this.resolve(dial);
    const dial: Dial = { untried: [], connection: null, timer: setTimeout(start, Math.max(0, pauseMs)) };
    this.dial = dial;
    if (pauseMs <= 0) start();
  }

  private async resolve(dial: Dial): Promise<void> {
    const { host } = this.origin;
    const { connectTimeoutMs } = this.pools.settings;
    this.limit(dial, connectTimeoutMs, { kind: 'hostNotFound', detail: `the name ${host} did not resolve in time` });
    const found = await this.pools.dialer.addressesOf(this.origin);
    if (this.dial !== dial) return;
    clock.update();
    if (!Array.isArray(found)) return this.dialNext(dial, found);
    // Each dial starts one address further on, so connections spread over them.
    const first = this.dials++ % found.length;
    dial.untried = [...found.slice(first), ...found.slice(0, first)];
    this.dialNext(dial, { kind: 'hostNotFound', detail: `the name ${host} has no address` });
  }

  /** Tries the next address. If there is none, `failure` is the outcome of the dial. */
  private dialNext(dial: Dial, failure: Failure): void {
    const abandoned = dial.connection;
    dial.connection = null;
    abandoned?.destroy(failure.detail);
    const address = dial.untried.shift();
    if (address === undefined) return this.giveUp(failure);
    const waitMs = Math.min(this.pools.settings.connectTimeoutMs, dial.untried.length > 0 ? NEXT_ADDRESS_MS : Infinity);
    const detail = `no HTTP/2 connection within ${waitMs} ms (upstream.connectTimeoutMs)`;
    this.limit(dial, waitMs, { kind: 'connection', detail });
    dial.connection = this.pools.dialer.open(this.origin, address, this);
    this.addresses.set(dial.connection, address);
  }

  private limit(dial: Dial, waitMs: number, failure: Failure): void {
    clearTimeout(dial.timer);
    dial.timer = setTimeout(() => this.dialNext(dial, failure), waitMs);
  }

  private giveUp(failure: Failure): void {
    this.endDial();
    this.pauseUntil = clock.update() + (this.ready.length > 0 ? REGROW_MS : REDIAL_MS);
    this.pools.dialer.resolver.doubt(this.origin.host);
    // With connections up, the waiters can still have their streams as those come free.
    if (this.ready.length > 0) return;
    for (const waiter of Array.from(this.waiters)) if (this.waiters.delete(waiter)) waiter.onUnreachable(failure);
  }

  private endDial(): void {
    clearTimeout(this.dial!.timer);
    this.dial = null;
  }
}
