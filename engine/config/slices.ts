// For long work that must stay on the primary's thread: it pauses now and then, so that connections are accepted.
import { setImmediate as nextTurn } from 'node:timers/promises';

const SLICE_MS = 4;

/** Work that may be paused at each `yield`. */
export type Steps<T = void> = Generator<void, T, void>;

/** Work that is done within one slice does not wait for the event loop. */
export async function inSlices<T>(steps: Steps<T>): Promise<T> {
  for (let pauseAt = performance.now() + SLICE_MS; ;) {
    const step = steps.next();
    if (step.done) return step.value;
    if (performance.now() < pauseAt) continue;
    await nextTurn();
    pauseAt = performance.now() + SLICE_MS;
  }
}

/** For start-up, and for other threads. */
export function atOnce<T>(steps: Steps<T>): T {
  for (;;) {
    const step = steps.next();
    if (step.done) return step.value;
  }
}
