// Gives descriptors back when they run short, by closing the connections that are least likely to be missed.
import type { ClientConnection } from '../../http2/client-connection.ts';
import { clock } from '../../http2/clock.ts';

/** A connection in use is without a request most of the time, and a new one has yet to send its first. */
const MIN_IDLE_MS = 1000;

export interface Closable {
  readonly isLeaving: boolean;
  readonly isBusy: boolean;
  readonly hasServed: boolean;
  /** When it last had a request, or else began. */
  readonly busyAt: number;
  leave(): void;
}

export const closableOf = (connection: ClientConnection): Closable => ({
  isLeaving: connection.retired && connection.streams.size === 0,
  isBusy: connection.streams.size > 0 || !connection.established,
  hasServed: connection.budgets.finishedRequests > 0,
  busyAt: connection.busyAt,
  leave: () => connection.drain(),
});

const hasRested = ({ busyAt }: Closable): boolean => clock.now - busyAt >= MIN_IDLE_MS;

/**
 * Closes up to `share` of the connections: first those that never had a request, then the longest idle. One that is
 * too new to close keeps its place in that order. Returns how many connections could be spared.
 */
export function closeIdle(connections: readonly Closable[], share: number): number {
  const leaving = connections.filter(({ isLeaving, isBusy }) => isLeaving && !isBusy).length;
  const idle = connections
    .filter((each) => !each.isLeaving && !each.isBusy && (!each.hasServed || hasRested(each)))
    .sort((a, b) => Number(a.hasServed) - Number(b.hasServed) || a.busyAt - b.busyAt);
  const wanted = Math.max(0, Math.ceil(share * connections.length) - leaving);
  for (const connection of idle.slice(0, wanted)) if (hasRested(connection)) connection.leave();
  return leaving + idle.length;
}
