import { formatOci } from '../sbi/headers/load.ts';
import { SAMPLE_MS } from './overload-rule.ts';

const VALIDITY_SECONDS = 5;
/** A consumer that was told 100% would hold back its most urgent requests too. */
const MAX_PERCENT = 90;
/** Consumers that obey lower the share that we shed. Following that slowly keeps the two from chasing each other. */
const SMOOTHING_MS = 2000;

/** Words the SCP's own 3gpp-Sbi-Oci. */
export class OverloadNotice {
  private readonly fqdn: string;
  private value = '';
  private percent = 0;
  private stampedSecond = 0;
  private warnedSecond = -Infinity;

  constructor(fqdn: string) {
    this.fqdn = fqdn;
  }

  /** Takes the share to be shed at each sample, null without overload, and gives the header's value or ''. */
  update(shedShare: number | null, epochMs: number): string {
    const wanted = Math.min(MAX_PERCENT, 100 * (shedShare ?? 0));
    const follows = shedShare !== null && this.percent > 0;
    this.percent = follows ? this.percent + ((wanted - this.percent) * SAMPLE_MS) / SMOOTHING_MS : wanted;

    // Receivers discard a report unless its timestamp, which is in whole seconds, is newer than the last.
    const second = Math.floor(epochMs / 1000);
    if (second === this.stampedSecond) return this.value;
    const percent = Math.round(this.percent);
    if (percent > 0) this.warnedSecond = second;
    // 0% calls an earlier report off, and is sent for as long as one may be in force.
    if (Math.abs(second - this.warnedSecond) > VALIDITY_SECONDS + 1) return (this.value = '');
    this.stampedSecond = second;
    return (this.value = formatOci(epochMs, VALIDITY_SECONDS, percent, this.fqdn));
  }
}
