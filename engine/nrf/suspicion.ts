/** A goodbye this soon after an answer is how the NRF treats every connection. */
const HABITUAL_IDLE_MS = 500;
const FIRST_CALM_MS = 30_000;
const LONGEST_CALM_MS = 3_600_000;

/** Whether a closed connection is a sign that the NRF has gone. Each false alarm makes us deaf to them for longer. */
export class Suspicion {
  private isRaised = false;
  private falseAlarms = 0;
  private calmUntil = 0;

  /** `idleMs`: as for `onDisconnect`. */
  raise(idleMs: number): boolean {
    if (idleMs < HABITUAL_IDLE_MS || performance.now() < this.calmUntil) return false;
    this.calmUntil = performance.now() + Math.min(FIRST_CALM_MS * 2 ** this.falseAlarms++, LONGEST_CALM_MS);
    return (this.isRaised = true);
  }

  /** A heartbeat has shown how things stand. */
  settle(wasWell: boolean): void {
    if (this.isRaised && !wasWell) this.falseAlarms = this.calmUntil = 0;
    this.isRaised = false;
  }
}
