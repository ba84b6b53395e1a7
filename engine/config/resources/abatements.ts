import { withDefaults } from '../conform.ts';
import { OVERLOAD_CHECKS, OverloadSchema, type OverloadConfig } from '../sections/overload.ts';

type Given = Record<string, { abatementPercent?: unknown } | null> | null | undefined;

/** An onset that is lowered on its own takes the abatement down with it. */
export function lowerAbatements(overload: OverloadConfig, given: unknown): void {
  const defaults = withDefaults(OverloadSchema, {}) as OverloadConfig;
  for (const check of OVERLOAD_CHECKS) {
    const share = overload[check].onsetPercent / defaults[check].onsetPercent;
    if (share < 1 && (given as Given)?.[check]?.abatementPercent == null) {
      overload[check].abatementPercent = Number((defaults[check].abatementPercent * share).toPrecision(3));
    }
  }
}
