import type { Socket } from 'node:net';
import type { MessagePort } from 'node:worker_threads';
import type { Config } from '../config/schema.ts';

/** An address that this process is bound to, with the real port if 0 was configured. */
export interface Listener {
  host: string;
  port: number;
}

/** The one long piscina task of a forwarding thread. It resolves when the worker has drained. */
export interface WorkerTask {
  /** The worker's column in shared memory. A replacement takes over the index of the worker that it replaces. */
  index: number;
  port: MessagePort;
  config: Config;
  signalling: Listener;
  admin: Listener;
  vitals: SharedArrayBuffer;
  counters: SharedArrayBuffer;
}

export type ToWorker =
  /** The primary has already added it to the worker's connections in Vitals; the worker subtracts it on close. */
  { type: 'connection'; socket: Socket } | { type: 'drain' };

export type LogLevel = 'debug' | 'info' | 'warn' | 'error';

export type FromWorker =
  { type: 'ready' } | { type: 'log'; level: LogLevel; message: string; fields?: Record<string, unknown> };
