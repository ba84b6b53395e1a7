// For long work that must stay on the primary's thread: it pauses now and then, so that connections are accepted.
import { setImmediate as nextTurn } from 'node:timers/promises';

const SLICE_MS = 4;
const ITEMS_PER_STEP = 1024;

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

export function* filtered<T>(items: Iterable<T>, keep: (item: T) => boolean): Steps<T[]> {
  const kept: T[] = [];
  for (const item of items) {
    if (keep(item)) kept.push(item);
    yield;
  }
  return kept;
}

/** Of the map as it is at the first step, which makes no object for an entry. */
export function* mappedEntries<K, V, T>(map: ReadonlyMap<K, V>, make: (key: K, value: V) => T): Steps<T[]> {
  const [keys, values] = [[...map.keys()], [...map.values()]];
  const made: T[] = [];
  for (const key of keys) if (made.push(make(key, values[made.length])) % ITEMS_PER_STEP === 0) yield;
  return made;
}

/** The map must not change meanwhile. */
export function* copyOf<K, V>(map: ReadonlyMap<K, V>): Steps<Map<K, V>> {
  const copy = new Map<K, V>();
  for (const [key, value] of map) if (copy.set(key, value).size % ITEMS_PER_STEP === 0) yield;
  return copy;
}

/** A merge sort, in the order of `Array.prototype.sort`. */
function* sorted(texts: string[]): Steps<string[]> {
  if (texts.length <= ITEMS_PER_STEP) return texts.sort();
  const left = yield* sorted(texts.slice(0, texts.length >> 1));
  const right = yield* sorted(texts.slice(texts.length >> 1));
  for (let at = 0, l = 0, r = 0; at < texts.length; at++) {
    texts[at] = r === right.length || (l < left.length && left[l] <= right[r]) ? left[l++] : right[r++];
    if (at % ITEMS_PER_STEP === 0) yield;
  }
  return texts;
}

/** The map must not change meanwhile. */
export function* inOrderOfKey<T>(map: ReadonlyMap<string, T>): Steps<T[]> {
  const values: T[] = [];
  for (const key of yield* sorted([...map.keys()])) if (values.push(map.get(key)!) % ITEMS_PER_STEP === 0) yield;
  return values;
}
