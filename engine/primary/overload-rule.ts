// When memory or descriptor overload begins and ends. Each worker judges CPU for itself: see cpu-regulator.ts.

export const SAMPLE_MS = 200;

const SAMPLES_TO_END = 3;

export class OverloadRule {
  holds = false;
  private readonly samplesToBegin: number;
  private streak = 0;

  constructor(samplesToBegin: number) {
    this.samplesToBegin = samplesToBegin;
  }

  /** Takes the next sample, and says whether the resource is overloaded now. */
  judge(percent: number, thresholds: { onsetPercent: number; abatementPercent: number }): boolean {
    const leansAway = this.holds ? percent < thresholds.abatementPercent : percent >= thresholds.onsetPercent;
    const isOff = thresholds.onsetPercent >= 100;
    this.streak = leansAway && !isOff ? this.streak + 1 : 0;
    if (isOff) {
      this.holds = false;
    } else if (this.streak >= (this.holds ? SAMPLES_TO_END : this.samplesToBegin)) {
      this.holds = !this.holds;
      this.streak = 0;
    }
    return this.holds;
  }
}
