import { nfTypeOf } from './json.ts';
import type { Mirror } from './mirror.ts';

/** Our own registration, as a witness of whether the NRF has kept its state. */
export interface RegistrationStanding {
  /** Whether a heartbeat, sent now, finds us registered. Undefined if it cannot tell. */
  confirm(): Promise<boolean | undefined>;
  /** How long NFs need to register again. */
  graceMs(): number;
}

export interface DeparturesOptions {
  readonly mirror: Mirror;
  readonly signal: AbortSignal;
  readonly standing?: RegistrationStanding;
  /** As `nrf.keepForgotten`. */
  readonly keepsForgotten?: boolean;
}

/** Tells producers that have left from those that the NRF has merely forgotten, which serve as before. */
export class Departures {
  graceEndsAt = 0;
  private readonly options: DeparturesOptions;
  private isFirstLook = true;
  private hasExcusedAll = false;

  constructor(options: DeparturesOptions) {
    this.options = options;
  }

  /** The NRF may have lost its state. */
  allowGrace(graceMs: number): void {
    const { mirror, keepsForgotten } = this.options;
    if (graceMs === 0) return;
    this.graceEndsAt = Math.max(this.graceEndsAt, performance.now() + graceMs);
    if (keepsForgotten) for (const id of mirror.ids) mirror.forgotten.add(id);
  }

  /** `missing`: what an audit that began at `startedAt` did not find. Those `notified` since are not its to judge. */
  async remove(missing: readonly string[], startedAt: number, notified: ReadonlySet<string>): Promise<void> {
    const { mirror, signal, standing } = this.options;
    const { isFirstLook } = this;
    const gone = this.withoutKept(missing.filter((id) => mirror.get(id)));
    this.isFirstLook = false;
    if (gone.length === 0 || startedAt < this.graceEndsAt) return;

    // An audit may see that the NRF is empty before a heartbeat sees why.
    const isKnown = await standing?.confirm();
    const areAllGone = gone.length > 1 && gone.length === mirror.size;
    const isExcused = areAllGone && !this.hasExcusedAll && (isFirstLook || isKnown === undefined);
    this.hasExcusedAll = areAllGone;
    if (isKnown === false || isExcused) this.allowGrace(standing?.graceMs() ?? 0);
    if (signal.aborted || startedAt < this.graceEndsAt) return;
    for (const id of gone) if (!notified.has(id) && mirror.get(id)) mirror.remove(id);
  }

  private withoutKept(missing: string[]): string[] {
    const { mirror, keepsForgotten } = this.options;
    if (!keepsForgotten || mirror.forgotten.size === 0) return missing;
    const typeOf = (id: string): string => nfTypeOf(mirror.get(id));
    const typesBack = new Set(mirror.ids.filter((id) => !mirror.forgotten.has(id)).map(typeOf));
    return missing.filter((id) => !mirror.forgotten.has(id) || typesBack.has(typeOf(id)));
  }
}
