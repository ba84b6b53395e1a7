import type { Instance } from './instance.ts';
import { Time } from './live-state.ts';
import { Rendezvous } from './rendezvous.ts';

const GOLDEN_RATIO = (Math.sqrt(5) - 1) / 2;
/** Latencies below this are noise. */
const MIN_LATENCY_MS = 1;
/** A slow instance keeps this share of its weight, or its recovery would never be measured. */
const MIN_LATENCY_FACTOR = 0.01;
const DRAWS_PER_WEIGHING = 16;

const gcd = (a: number, b: number): number => (b === 0 ? a : gcd(b, a % b));

/** Instances of equal standing, which share traffic by weight. */
export class Tier {
  readonly instances: readonly Instance[];
  /** Running totals of the weights. */
  private totals: number[] = [];
  private loadEpoch = -1;
  private drawsSinceWeighing = 0;
  /** Starts anywhere, so that workers and generations do not all begin with the same instance. */
  private position = Math.random();
  private turn = 0;
  private stride = 1;
  private ownRendezvous: Rendezvous | null = null;

  constructor(instances: readonly Instance[]) {
    this.instances = instances;
  }

  /** Null unless the subscriber decides among them. */
  get rendezvous(): Rendezvous | null {
    const { instances } = this;
    if (instances.length === 1 || !instances[0].rules.hashesSubscribers) return null;
    return (this.ownRendezvous ??= new Rendezvous(instances));
  }

  /** The index of the instance whose turn it is. */
  draw(): number {
    const { instances } = this;
    if (instances.length === 1) return 0;
    const { live, rules } = instances[0];
    const algorithm = rules.options.srv.loadBalancingAlgorithm;
    // Weighing takes time in proportion to the tier's size, so it is done no more often than that allows.
    const isDue = this.drawsSinceWeighing++ >= instances.length >> 3 && this.loadEpoch !== live.loadEpoch;
    const isStale =
      algorithm === 'Transaction_Latency' && this.drawsSinceWeighing > DRAWS_PER_WEIGHING + instances.length;
    if (this.totals.length === 0 || isDue || isStale) this.weigh();

    const { totals } = this;
    const total = totals[totals.length - 1];
    const rotates = algorithm === 'Round_Robin' || algorithm === 'Weighted_Round_Robin';
    // A stride coprime to the total visits each unit of weight once per cycle. The golden ratio needs no whole numbers,
    // and spreads the draws almost as evenly.
    const point = rotates
      ? (this.turn = (this.turn + this.stride) % total)
      : (this.position = (this.position + GOLDEN_RATIO) % 1) * total;
    let low = 0;
    let high = totals.length - 1;
    while (low < high) {
      const middle = (low + high) >> 1;
      if (totals[middle] <= point) low = middle + 1;
      else high = middle;
    }
    return low;
  }

  private weigh(): void {
    const { instances } = this;
    const { live, rules } = instances[0];
    const algorithm = rules.options.srv.loadBalancingAlgorithm;
    const usesCapacity = algorithm !== 'Round_Robin' && instances.some(({ capacity }) => capacity > 0);
    this.loadEpoch = live.loadEpoch;
    this.drawsSinceWeighing = 0;
    let weights = instances.map(({ capacity, load }) => (usesCapacity ? capacity : 1) * Math.max(1, 100 - load));
    const divisor = weights.reduce(gcd);
    weights = weights.map((weight) => weight / divisor);

    if (algorithm === 'Transaction_Latency') {
      const latencies = instances.map(({ slot }) => Math.max(MIN_LATENCY_MS, live.time(slot, Time.latency)));
      const best = latencies.reduce((a, b) => Math.min(a, b));
      weights = weights.map((weight, i) => weight * Math.max(MIN_LATENCY_FACTOR, (best / latencies[i]) ** 2));
    }
    const totalBefore = this.totals.at(-1);
    let total = 0;
    this.totals = weights.map((weight) => (total += weight));
    if (total === totalBefore || !Number.isInteger(total)) return;
    this.turn = Math.floor(Math.random() * total);
    this.stride = Math.max(1, Math.round(total * GOLDEN_RATIO));
    while (gcd(this.stride, total) !== 1) this.stride++;
  }
}
