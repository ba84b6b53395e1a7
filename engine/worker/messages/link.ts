import type { Socket } from 'node:net';
import type { MessagePort } from 'node:worker_threads';
import type { Config } from '../../config/schema.ts';

/** An address that this process is bound to, with the real port if 0 was configured. */
export interface Listener {
  host: string;
  port: number;
  /** It speaks TLS. */
  secure?: boolean;
}

/** The one long piscina task of a forwarding thread. It resolves when the worker has drained. */
export interface WorkerTask {
  /** The worker's column in shared memory. A replacement takes over the index of the worker that it replaces. */
  index: number;
  port: MessagePort;
  config: Config;
  signalling: Listener[];
  admin: Listener;
  vitals: SharedArrayBuffer;
  counters: SharedArrayBuffer;
}

// The three kinds of message. Their optional members are never set: they only carry the types.

/** State that the primary gives to every worker. A replacement gets the last value before it serves. */
export interface Topic<T> {
  readonly name: string;
  readonly value?: T;
}
/** A request with one answer, in either direction. */
export interface Question<Q, A> {
  readonly name: string;
  readonly query?: Q;
  readonly answer?: A;
}
/** Something that a worker tells the primary. */
export interface WorkerNews<T> {
  readonly name: string;
  readonly news?: T;
}

export const topic = <T>(name: string): Topic<T> => ({ name });
export const question = <Q, A>(name: string): Question<Q, A> => ({ name });
export const notice = <T>(name: string): WorkerNews<T> => ({ name });

/** With an id, it wants a reply. */
export type LinkCall = { type: 'call'; name: string; value: unknown; id?: number };
export type LinkReply = { type: 'reply'; id: number; value?: unknown; error?: string };

export type ToWorker =
  /** The primary has already added it to the worker's connections in Vitals; the worker subtracts it on close. */
  { type: 'connection'; socket: Socket; secure: boolean } | { type: 'drain' } | LinkCall | LinkReply;

export type LogLevel = 'debug' | 'info' | 'warn' | 'error';

export type FromWorker =
  | { type: 'ready' }
  | { type: 'log'; level: LogLevel; message: string; fields?: Record<string, unknown> }
  | LinkCall
  | LinkReply;
