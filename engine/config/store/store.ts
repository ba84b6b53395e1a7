import type { Commit, State } from './state.ts';

/** Of the logger, what this folder needs. It may not import telemetry. */
export type Log = Record<'info' | 'warn' | 'error', (fields: object, message: string) => void>;

/** The replicas that share one configuration. */
export interface Peers {
  /** The same on all replicas, and kept across restarts. */
  readonly secret: string;
  /** How many other replicas are alive. Rejects if the store is down. */
  others(): Promise<number>;
  /** Stops counting as alive. Of replicas that leave together and then count the others, one finds none. */
  leave(): Promise<void>;
  /** Sends JSON to the other replicas. It is lost if the store is down. */
  broadcast(message: unknown): void;
  onBroadcast(listener: (message: unknown) => void): void;
}

export interface Store extends Omit<Peers, 'secret'> {
  readonly state: State;
  /** False while etcd cannot be reached, or refuses writes. */
  readonly reachable: boolean;
  /** Called whenever `state` has changed, by whichever replica, with the keys that may differ. The next change waits. */
  onChange: (keys: readonly string[]) => Promise<void> | void;
  /** Catches up with what other replicas wrote. */
  refresh(): Promise<void>;
  /** Resolves when the commit is durable and in `state`, or with false if another came first. Throws a Refusal. */
  commit(commit: Commit): Promise<boolean>;
  close(): Promise<void>;
}

export const keysOf = ({ changes }: Commit): string[] => changes.map(({ key }) => key);
