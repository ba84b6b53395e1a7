// Times one new connection after another. It has a thread to itself, or the pauses in which a suite's large documents
// are collected would count as the proxy's.
import { once } from 'node:events';
import { connect } from 'node:http2';
import { setTimeout as sleep } from 'node:timers/promises';
import { isMainThread, parentPort, Worker, workerData } from 'node:worker_threads';

const PAUSE_MS = 5;
const TIMEOUT_MS = 120_000;

/** From dialling to the head of the first answer, which the SCP gives itself. */
async function firstAnswerMs(url: string): Promise<number> {
  const startedAt = performance.now();
  const session = connect(url).on('error', () => {});
  try {
    await once(session.request({ ':path': '/' }).end(), 'response', { signal: AbortSignal.timeout(TIMEOUT_MS) });
    return performance.now() - startedAt;
  } finally {
    session.destroy();
  }
}

export class ConnectionProbe {
  readonly #thread: Worker;
  readonly #failed: Promise<never>;

  constructor(url: string) {
    this.#thread = new Worker(import.meta.filename, {
      workerData: url,
      resourceLimits: { maxYoungGenerationSizeMb: 6 },
    });
    this.#failed = once(this.#thread, 'error').then(([error]) => Promise.reject(error));
    // `takeLongestMs` reports it.
    this.#failed.catch(() => {});
  }

  /** The longest wait since the last call, the one under way included. */
  async takeLongestMs(): Promise<number> {
    this.#thread.postMessage('report');
    const [longestMs] = await Promise.race([once(this.#thread, 'message'), this.#failed]);
    return longestMs as number;
  }

  async [Symbol.asyncDispose](): Promise<void> {
    await this.#thread.terminate();
  }
}

async function probe(url: string): Promise<never> {
  let [longestMs, isAsked] = [0, false];
  parentPort!.on('message', () => (isAsked = true));
  for (; ; await sleep(PAUSE_MS)) {
    longestMs = Math.max(longestMs, await firstAnswerMs(url));
    if (!isAsked) continue;
    parentPort!.postMessage(longestMs);
    [longestMs, isAsked] = [0, false];
  }
}

if (!isMainThread) await probe(workerData as string);
