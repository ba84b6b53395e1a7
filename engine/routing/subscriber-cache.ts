import { randomInt } from 'node:crypto';
import type { Subscriber } from '../sbi/subscriber.ts';

/** Above every `Subscriber.routingKey`. */
const ROUTING_KEYS = 2 ** 15;
/** What an identity that is kept as text costs beside its characters. */
const TEXT_OVERHEAD = 64;
const TEXT_BYTES_PER_ENTRY = 128;

function mix(hash: number, word: number): number {
  const product = Math.imul(hash ^ word, 0x9e3779b1);
  return product ^ (product >>> 15);
}

const mixWide = (hash: number, number: number): number => mix(mix(hash, number | 0), (number / 2 ** 32) | 0);

/** '' where numbers say it all: an IMSI or an MSISDN, and a routing indicator. */
function textOf({ supi, supiKey, gpsi, gpsiKey }: Subscriber): string {
  if (gpsi === '') return supiKey < 0 ? supi : '';
  return supi !== '' ? `${supi} ${gpsi}` : gpsiKey < 0 ? gpsi : '';
}

/**
 * Which answer each subscriber has got to each query. The least recently used entries go first. It is a chained hash
 * table in typed arrays, about 48 bytes an entry, so that the garbage collector has nothing to trace or to leave lying.
 * Entries are numbered from 1. Number 0 ends a chain, and closes the ring that `older` and `newer` form.
 */
export class SubscriberCache {
  size = 0;
  private readonly capacity: number;
  /** Peers choose the keys, and must not be able to choose the buckets. */
  private readonly seed = randomInt(2 ** 31);
  private readonly buckets: Int32Array;
  /** The next in its bucket, or among the free entries. */
  private readonly next: Int32Array;
  private readonly older: Int32Array;
  private readonly newer: Int32Array;
  // The key: the query with the routing indicator; the IMSI, the negated MSISDN or a hash of the text; and the text.
  private readonly scopes: Float64Array;
  private readonly identities: Float64Array;
  private readonly texts = new Map<number, string>();
  private readonly answers: Int32Array;
  private readonly epochs: Int32Array;
  private readonly expiries: Float64Array;
  private textBytes = 0;
  private firstFree = 0;

  constructor(capacity: number) {
    const integers = (): Int32Array => new Int32Array(capacity + 1);
    const doubles = (): Float64Array => new Float64Array(capacity + 1);
    this.capacity = capacity;
    this.buckets = new Int32Array(2 ** Math.ceil(Math.log2(capacity)));
    [this.next, this.older, this.newer] = [integers(), integers(), integers()];
    [this.answers, this.epochs] = [integers(), integers()];
    [this.scopes, this.identities, this.expiries] = [doubles(), doubles(), doubles()];
  }

  /** The number of the answer, or 0 if there is none of this epoch that is still valid. */
  get(query: number, subscriber: Subscriber, epoch: number, now: number): number {
    const text = textOf(subscriber);
    const entry = this.find(query * ROUTING_KEYS + subscriber.routingKey, this.identityOf(subscriber, text), text);
    if (entry === 0 || this.epochs[entry] !== (epoch | 0) || now >= this.expiries[entry]) return 0;
    this.unlink(entry);
    this.linkAsNewest(entry);
    return this.answers[entry];
  }

  set(query: number, subscriber: Subscriber, answer: number, epoch: number, expiresAt: number): void {
    const text = textOf(subscriber);
    const scope = query * ROUTING_KEYS + subscriber.routingKey;
    const identity = this.identityOf(subscriber, text);
    let entry = this.find(scope, identity, text);
    if (entry === 0) entry = this.add(scope, identity, text);
    else this.unlink(entry);
    this.linkAsNewest(entry);
    this.answers[entry] = answer;
    this.epochs[entry] = epoch;
    this.expiries[entry] = expiresAt;
  }

  private identityOf({ supi, supiKey, gpsiKey }: Subscriber, text: string): number {
    if (text === '') return supi !== '' ? supiKey : -gpsiKey;
    let hash = this.seed;
    for (let at = 0; at < text.length; at++) hash = mix(hash, text.charCodeAt(at));
    // No number that stands for itself has a fraction.
    return hash + 0.5;
  }

  private bucketOf(scope: number, identity: number): number {
    return mixWide(mixWide(this.seed, identity), scope) & (this.buckets.length - 1);
  }

  private find(scope: number, identity: number, text: string): number {
    let entry = this.buckets[this.bucketOf(scope, identity)];
    for (; entry !== 0; entry = this.next[entry]) {
      if (this.identities[entry] !== identity || this.scopes[entry] !== scope) continue;
      if (text === '' || this.texts.get(entry) === text) break;
    }
    return entry;
  }

  private add(scope: number, identity: number, text: string): number {
    if (text !== '') this.textBytes += TEXT_OVERHEAD + text.length;
    const maxTextBytes = this.capacity * TEXT_BYTES_PER_ENTRY;
    while (this.size === this.capacity || (this.size > 0 && this.textBytes > maxTextBytes)) this.remove(this.newer[0]);
    this.size++;
    const entry = this.firstFree || this.size;
    this.firstFree = this.firstFree && this.next[entry];
    const bucket = this.bucketOf(scope, identity);
    this.next[entry] = this.buckets[bucket];
    this.buckets[bucket] = entry;
    this.scopes[entry] = scope;
    this.identities[entry] = identity;
    // A copy: a substring would keep alive the whole path or body that it was cut from.
    if (text !== '') this.texts.set(entry, structuredClone(text));
    return entry;
  }

  private remove(entry: number): void {
    const { buckets, next } = this;
    const bucket = this.bucketOf(this.scopes[entry], this.identities[entry]);
    let before = buckets[bucket];
    if (before === entry) buckets[bucket] = next[entry];
    else {
      while (next[before] !== entry) before = next[before];
      next[before] = next[entry];
    }
    this.unlink(entry);
    const text = this.texts.get(entry);
    if (text !== undefined) this.textBytes -= TEXT_OVERHEAD + text.length;
    this.texts.delete(entry);
    next[entry] = this.firstFree;
    this.firstFree = entry;
    this.size--;
  }

  private unlink(entry: number): void {
    const { older, newer } = this;
    newer[older[entry]] = newer[entry];
    older[newer[entry]] = older[entry];
  }

  private linkAsNewest(entry: number): void {
    const { older, newer } = this;
    older[entry] = older[0];
    newer[entry] = 0;
    newer[older[0]] = entry;
    older[0] = entry;
  }
}
