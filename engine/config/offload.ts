// Long computations run here, because the primary's thread accepts no connection while it computes.
import { extname } from 'node:path';
import type { Transferable } from 'node:worker_threads';
import { move, Piscina, transferableSymbol, valueSymbol } from 'piscina';

/** So that a routing table need not wait for a long import. */
const MAX_THREADS = 2;
/** A thread ends when it has had no job for this long, and its memory goes with it. */
const IDLE_MS = 2000;

/** An exported function of one argument. Argument and result are cloned, so both should be bytes if they are large. */
export interface Job<I, O> {
  readonly filename: string;
  readonly name: string;
  /** Never set: it carries the types. */
  readonly signature?: (input: I) => O;
}

/** `module` is a URL with no extension, as that is .ts in a checkout and .js once compiled. */
export const job = <F extends (input: never) => unknown>(
  module: URL,
  name: string,
): Job<Parameters<F>[0], Awaited<ReturnType<F>>> => ({ filename: module.href + extname(import.meta.url), name });

let pool: Piscina | undefined;

function startPool(): Piscina {
  const started = new Piscina({
    minThreads: 0,
    maxThreads: MAX_THREADS,
    idleTimeout: IDLE_MS,
    atomics: 'disabled',
    recordTiming: false,
    resourceLimits: { maxYoungGenerationSizeMb: 16 },
  });
  // A thread that fails during a job rejects that job. One that fails while idle has lost nothing.
  return started.on('error', () => {});
}

/** Runs a job on another thread. What it throws arrives as a plain Error. An idle thread keeps no process alive. */
export function offload<I, O>({ filename, name }: Job<I, O>, input: I, transfer: Transferable[] = []): Promise<O> {
  pool ??= startPool();
  return pool.run(input, { filename, name, transferList: transfer as never });
}

/** For a job to return: `buffers`, which `result` holds, are handed over and not copied. */
export const transferred = <O>(result: O, buffers: ArrayBuffer[]): O =>
  move({ [transferableSymbol]: buffers, [valueSymbol]: result } as never) as O;
