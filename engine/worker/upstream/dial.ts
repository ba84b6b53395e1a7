import type { Config } from '../../config/schema.ts';
import type { ClientConnection, ClientEvents } from '../../http2/client-connection.ts';
import { clock } from '../../http2/clock.ts';
import type { ConnectionError } from '../../http2/protocol.ts';
import { unsent, type Failure } from '../message/failure.ts';
import type { Origin } from '../message/target.ts';
import type { Dialer } from './dialer.ts';

/** How long a silent address holds up the next, which should still connect within a request's usual time-out. */
const NEXT_ADDRESS_MS = 500;

/** What all pools share. */
export interface Network {
  readonly dialer: Dialer;
  readonly settings: Config['upstream'];
  onFault(origin: Origin, error: ConnectionError): void;
}

export interface DialOwner extends ClientEvents {
  readonly origin: Origin;
  /** How many requests may go with the preface. */
  readonly earlyStreams: number;
  onDialFailed(dial: Dial, failure: Failure): void;
}

/** One round of trying an origin's addresses, until one of them sends SETTINGS. */
export class Dial {
  readonly startedAt: number;
  connection: ClientConnection | null = null;
  address = '';
  private readonly owner: DialOwner;
  private readonly network: Network;
  private untried: string[] = [];
  private timer: NodeJS.Timeout | undefined;
  private hasEnded = false;

  /** Each `turn` starts one address further on, so connections spread over them. Calls its owner later, never now. */
  constructor(owner: DialOwner, network: Network, turn: number, pauseMs: number) {
    this.owner = owner;
    this.network = network;
    this.startedAt = clock.now + pauseMs;
    if (pauseMs > 0) this.timer = setTimeout(() => void this.resolve(turn), pauseMs);
    else void this.resolve(turn);
  }

  /** Tries the next address. If there is none, `failure` is the outcome. */
  moveOn(failure: Failure): void {
    const { owner, network, connection: abandoned } = this;
    const address = this.untried.shift();
    this.connection = null;
    if (address === undefined) {
      this.end();
      owner.onDialFailed(this, { ...failure, loss: abandoned ?? this });
    } else {
      const isLast = this.untried.length === 0;
      const waitMs = Math.min(network.settings.connectTimeoutMs, isLast ? Infinity : NEXT_ADDRESS_MS);
      const detail = `no HTTP/2 connection within ${waitMs} ms (upstream.connectTimeoutMs)`;
      this.limit(waitMs, unsent('connection', 'producer', detail));
      this.address = address;
      // A request that has been sent could not go on to the next address.
      this.connection = network.dialer.open(owner.origin, address, owner, isLast ? owner.earlyStreams : 0);
    }
    abandoned?.destroy(failure.detail);
  }

  /** Leaves its connection as it is. */
  end(): void {
    clearTimeout(this.timer);
    this.hasEnded = true;
  }

  private async resolve(turn: number): Promise<void> {
    const { origin } = this.owner;
    const { settings, dialer } = this.network;
    const notFound = (why: string): Failure => unsent('hostNotFound', 'producer', `the name ${origin.host} ${why}`);
    this.limit(settings.connectTimeoutMs, notFound('did not resolve in time'));
    const found = await dialer.addressesOf(origin);
    if (this.hasEnded) return;
    clock.update();
    if (!Array.isArray(found)) return this.moveOn(found);
    const first = turn % found.length;
    this.untried = [...found.slice(first), ...found.slice(0, first)];
    this.moveOn(notFound('has no address'));
  }

  private limit(waitMs: number, failure: Failure): void {
    clearTimeout(this.timer);
    this.timer = setTimeout(() => this.moveOn(failure), waitMs);
  }
}
