import type { ClientConnection } from '../../http2/client-connection.ts';
import { clock, FLOAT_ZERO } from '../../http2/clock.ts';
import type { ConnectionError } from '../../http2/protocol.ts';
import { unsent, type Failure } from '../message/failure.ts';
import type { Origin } from '../message/target.ts';
import { Dial, type DialOwner, type Network } from './dial.ts';

/** Something that wants a stream. */
export interface Waiter {
  /** A dial that has taken this long is not worth waiting for. */
  readonly patienceMs?: number;
  /** The connection has a free stream, which must be taken now or not at all. */
  onConnection(connection: ClientConnection): void;
  /** Nothing was sent. */
  onUnreachable(failure: Failure): void;
}

/** The pause after a failed dial, which keeps a dead producer from costing a dial per request. */
const REDIAL_MS = 20;
/** The same, when the producer is serving us and has only refused one connection more. */
const REGROW_MS = 1000;
/** With these a dial fails for want of something on our host, and says nothing of the producer. */
const OWN_SHORTAGES = new Set(['EMFILE', 'ENFILE', 'ENOBUFS', 'ENOMEM']);

/**
 * A worker's connections to one origin. Requests fill the first before they use the next, which keeps writes few and
 * large; when all are full, one more is dialled.
 */
export class Pool implements DialOwner {
  readonly origin: Origin;
  /** It has been dropped from Pools; whoever kept it must ask for a new one. */
  forgotten = false;
  /** One, since what was sent may have been processed; but as many as before to a producer that left in good order. */
  earlyStreams = 1;
  private readonly network: Network;
  private readonly ready: ClientConnection[] = [];
  private readonly addresses = new WeakMap<ClientConnection, string>();
  private readonly waiters = new Set<Waiter>();
  private dial: Dial | null = null;
  /** A fresh dial has taken its place. It goes on, as it may only be slow. */
  private overdue: Dial | null = null;
  private dials = 0;
  private pauseUntil = FLOAT_ZERO;

  constructor(origin: Origin, network: Network) {
    this.origin = origin;
    this.network = network;
  }

  get isUnused(): boolean {
    return this.ready.length === 0 && this.dial === null && this.overdue === null && this.waiters.size === 0;
  }

  /** Calls the waiter back: at once if a stream is free, and never at once with a failure. */
  acquire(waiter: Waiter): void {
    const { ready } = this;
    for (let i = 0; i < ready.length; i++) if (ready[i].freeStreams > 0) return waiter.onConnection(ready[i]);
    this.waiters.add(waiter);
    this.redialIfBegunBy(clock.now - (waiter.patienceMs ?? Infinity));
  }

  withdraw(waiter: Waiter): void {
    this.waiters.delete(waiter);
  }

  /** Closes its connections as their requests end. */
  drain(): void {
    for (const connection of this.ready.slice()) connection.drain();
  }

  /** Sends no more where nothing has come from since then. What silences one connection mostly silences them all. */
  retireSilentSince(time: number): void {
    for (const connection of this.ready.slice()) if (connection.isSilentSince(time)) connection.drain();
  }

  redialIfBegunBy(time: number): void {
    const { dial } = this;
    if (dial !== null && dial.startedAt <= time) {
      this.dial = null;
      if (this.overdue === null) this.overdue = dial;
      else this.drop(dial);
    }
    this.grow();
  }

  /** Leaves the addresses that the name no longer has. */
  followName(): void {
    const { resolver } = this.network.dialer;
    for (const connection of this.ready.slice()) {
      if (resolver.hasLeft(this.origin.host, this.addresses.get(connection)!)) connection.drain();
    }
  }

  onCapacity(connection: ClientConnection): void {
    if ((this.dial !== null || this.overdue !== null) && connection.established) this.adopt(connection);
    if (this.waiters.size === 0) return;
    for (const waiter of this.waiters) {
      if (connection.freeStreams <= 0) break;
      this.waiters.delete(waiter);
      waiter.onConnection(connection);
    }
    this.grow();
  }

  onRetired(connection: ClientConnection, reason: string): void {
    const dial = this.dialOf(connection);
    const failure = OWN_SHORTAGES.has(reason)
      ? unsent('exhausted', 'scp', reason)
      : unsent('connection', 'producer', reason);
    if (dial !== null) return dial.moveOn(failure);
    const position = this.ready.indexOf(connection);
    if (position < 0) return;
    this.ready.splice(position, 1);
    this.earlyStreams = connection.lastAcceptedId < 0 ? 1 : Math.max(1, connection.allowedStreams);
    if (connection.budgets.finishedRequests === 0 && connection.streams.size === 0)
      this.pauseUntil = clock.now + REDIAL_MS;
    this.grow();
  }

  onClose(_connection: ClientConnection, error: ConnectionError | null): void {
    if (error !== null) this.network.onFault(this.origin, error);
  }

  onDialFailed(dial: Dial, failure: Failure): void {
    this.earlyStreams = 1;
    this.network.dialer.resolver.doubt(this.origin.host);
    if (dial === this.overdue) return void (this.overdue = null);
    this.dial = null;
    this.pauseUntil = clock.update() + (this.ready.length > 0 ? REGROW_MS : REDIAL_MS);
    // With connections up, the waiters can still have their streams as those come free.
    if (this.ready.length > 0) return;
    for (const waiter of Array.from(this.waiters)) if (this.waiters.delete(waiter)) waiter.onUnreachable(failure);
  }

  private dialOf(connection: ClientConnection): Dial | null {
    if (this.dial?.connection === connection) return this.dial;
    return this.overdue?.connection === connection ? this.overdue : null;
  }

  private adopt(connection: ClientConnection): void {
    const dial = this.dialOf(connection);
    if (dial === null) return;
    if (dial === this.dial) this.dial = null;
    else this.overdue = null;
    if (this.ready.length >= this.network.settings.maxConnections) return this.drop(dial);
    dial.end();
    this.addresses.set(connection, dial.address);
    this.ready.push(connection);
    // A producer that allows no streams would otherwise be dialled up to the limit.
    if (connection.allowedStreams === 0) this.pauseUntil = clock.now + REGROW_MS;
  }

  private drop(dial: Dial): void {
    dial.end();
    dial.connection?.drain();
  }

  private grow(): void {
    const { ready, network } = this;
    if (this.waiters.size === 0 || this.dial !== null || ready.length >= network.settings.maxConnections) return;
    const pauseMs = Math.min(this.pauseUntil - clock.now, ready.length > 0 ? REGROW_MS : REDIAL_MS);
    this.dial = new Dial(this, network, this.dials++, Math.max(0, pauseMs));
  }
}
