import { withDefaults } from '../conform.ts';
import { OVERLOAD_CHECKS } from '../admission-terms.ts';
import { OverloadSchema, type OverloadConfig } from '../sections/overload.ts';

type Given = Record<string, { onsetPercent?: unknown; abatementPercent?: unknown } | null> | null | undefined;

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

/** Leaves out each abatement that a patch takes the onset below, so that it falls as it would in a PUT. */
export function withoutPassedAbatements(overload: OverloadConfig, patch: unknown): unknown {
  const checks = OVERLOAD_CHECKS.map((check) => {
    const { abatementPercent, ...others } = overload[check];
    const onset = (patch as Given)?.[check]?.onsetPercent;
    return [check, typeof onset === 'number' && onset < abatementPercent ? others : overload[check]];
  });
  return { ...overload, ...Object.fromEntries(checks) };
}
