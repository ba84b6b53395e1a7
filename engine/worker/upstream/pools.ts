import type { Config } from '../../config/schema.ts';
import type { ConnectionError } from '../../http2/protocol.ts';
import { joinHostPort } from '../../sbi/api-root.ts';
import type { Reporter } from '../messages/reporter.ts';
import type { Origin, Target } from '../message/target.ts';
import type { Dialer } from './dialer.ts';
import type { Network } from './dial.ts';
import { Pool } from './pool.ts';

/** The most origins that a worker has pools for at one time, beside those that profiles and settings name. */
const MAX_POOLS = 16_384;

const keyOf = ({ scheme, host, port, serverName, configured }: Origin): string =>
  `${scheme} ${host} ${port} ${serverName} ${configured}`;

/** A worker's connection pools, one per origin in use. */
export class Pools implements Network {
  readonly dialer: Dialer;
  readonly settings: Config['upstream'];
  onNewOrigin: (origin: Origin) => void = () => {};
  private readonly reporter: Reporter;
  private readonly pools = new Map<string, Pool>();

  constructor(dialer: Dialer, settings: Config['upstream'], reporter: Reporter) {
    this.dialer = dialer;
    this.settings = settings;
    this.reporter = reporter;
  }

  /** The target remembers it. */
  poolOf(target: Target): Pool | null {
    const pool = target.pool as Pool | null;
    return pool === null || pool.forgotten ? (target.pool = this.poolFor(target.origin)) : pool;
  }

  /** Null if there are too many already. */
  poolFor(origin: Origin): Pool | null {
    const key = keyOf(origin);
    let pool = this.pools.get(key);
    if (pool === undefined) {
      if (this.pools.size >= MAX_POOLS && !origin.configured) return null;
      this.pools.set(key, (pool = new Pool(origin, this)));
      this.onNewOrigin(origin);
    }
    return pool;
  }

  sweep(): void {
    for (const connection of this.dialer.connections) connection.sweep();
    for (const [key, pool] of this.pools) {
      pool.followName();
      if (!pool.isUnused) continue;
      pool.forgotten = true;
      this.pools.delete(key);
    }
  }

  drain(isLeft: (origin: Origin) => boolean = () => true): void {
    for (const pool of this.pools.values()) if (isLeft(pool.origin)) pool.drain();
  }

  onFault({ host, port }: Origin, error: ConnectionError): void {
    this.reporter.connectionFault('producer', joinHostPort(host, port), error);
  }
}
