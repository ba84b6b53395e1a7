import { LEAST_URGENT } from '../sbi/headers/priority.ts';

/** The mix of urgencies is judged over about this many requests. */
const WINDOW = 512;

/** Withholds the share of a producer's requests that its Oci asks for, taking the least urgent first. */
export class Reduction {
  private readonly seen = new Float64Array(LEAST_URGENT + 1);
  private readonly credit = new Float64Array(LEAST_URGENT + 1);
  private total = 0;

  withholds(urgency: number, percent: number): boolean {
    const { seen, credit } = this;
    if (this.total >= WINDOW) {
      for (let level = 0; level <= LEAST_URGENT; level++) seen[level] /= 2;
      this.total /= 2;
    }
    seen[urgency]++;
    let owed = (++this.total * percent) / 100;
    for (let level = LEAST_URGENT; level > urgency; level--) owed -= seen[level];
    credit[urgency] += Math.min(1, Math.max(0, owed / seen[urgency]));
    if (credit[urgency] < 0.5) return false;
    credit[urgency]--;
    return true;
  }
}
