// Weighted rendezvous hashing: each producer has a score for each subscriber, and the highest takes it. A score depends
// on those two alone, so all workers and replicas agree, and a producer that leaves moves only its own subscribers.
import type { Subscriber } from '../sbi/subscriber.ts';
import type { Instance } from './instance.ts';
import { Key } from './table/layout.ts';

/** Keeps those of capacity 0 in an order of their own, after all others. */
const LEAST_WEIGHT = 1e-30;

/** The 32-bit finaliser of MurmurHash3. */
function mix(bits: number): number {
  bits = Math.imul(bits ^ (bits >>> 16), 0x85ebca6b);
  bits = Math.imul(bits ^ (bits >>> 13), 0xc2b2ae35);
  return bits ^ (bits >>> 16);
}

/** FNV-1a. */
function hashText(text: string): number {
  let hash = 0x811c9dc5 | 0;
  for (let at = 0; at < text.length; at++) hash = Math.imul(hash ^ text.charCodeAt(at), 0x01000193);
  return mix(hash);
}

/** 0 unless the request tells who it is: a concealed SUCI is another at each registration. */
export function subscriberHash(subscriber: Subscriber | null): number {
  const identity = subscriber === null ? '' : subscriber.supi || subscriber.gpsi;
  return identity === '' ? 0 : hashText(identity) || 1;
}

/**
 * The same for all services of an NF, which share its subscribers' state. An NF on one host goes by its address, as some
 * take a new id at each start; one on several goes by its id, as those hosts come and go.
 */
function seedOf({ table, nfInstanceId }: Instance): number {
  const endpoints = table.find(Key.nf(nfInstanceId)).flatMap((instance) => instance.endpoints);
  const isOnOneHost = endpoints.every(({ host }) => host === endpoints[0].host);
  return hashText(isOnOneHost ? endpoints.map(({ place }) => place).sort()[0] : nfInstanceId);
}

export class Rendezvous {
  private readonly instances: readonly Instance[];
  private readonly seeds: Int32Array;
  /** Null if they are all equal. */
  private readonly weights: Float64Array | null;

  constructor(instances: readonly Instance[]) {
    this.instances = instances;
    const seen = new Map<string, number>();
    this.seeds = Int32Array.from(instances, (instance) => {
      // Further instances of the service in one NF take shares of their own.
      const earlier = seen.get(instance.nfInstanceId) ?? 0;
      seen.set(instance.nfInstanceId, earlier + 1);
      return mix(seedOf(instance) + earlier);
    });
    const areEqual = instances.every(({ capacity }) => capacity === instances[0].capacity);
    this.weights = areEqual ? null : Float64Array.from(instances, ({ capacity }) => capacity || LEAST_WEIGHT);
  }

  first(hash: number): Instance {
    let best = 0;
    let bestScore = -1;
    for (let index = 0; index < this.seeds.length; index++) {
      const score = this.score(index, hash);
      if (score <= bestScore) continue;
      best = index;
      bestScore = score;
    }
    return this.instances[best];
  }

  inOrder(hash: number): Instance[] {
    return this.instances
      .map((instance, index) => ({ instance, score: this.score(index, hash) }))
      .sort((a, b) => b.score - a.score)
      .map(({ instance }) => instance);
  }

  private score(index: number, hash: number): number {
    const draw = ((mix(hash ^ this.seeds[index]) >>> 0) + 0.5) / 2 ** 32;
    return this.weights === null ? draw : this.weights[index] / -Math.log(draw);
  }
}
