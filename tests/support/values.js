export const times = (count, make) => Array.from({ length: count }, (_, i) => make(i));

/** `patch` laid over `base`: objects merge, and anything else is replaced. */
export function merged(base, patch) {
  if (base?.constructor !== Object || patch?.constructor !== Object) return patch;
  return {
    ...base,
    ...Object.fromEntries(Object.entries(patch).map(([key, value]) => [key, merged(base[key], value)])),
  };
}

/** An object that is `depth` levels deep. */
export const nested = (depth) => (depth === 0 ? 1 : { a: nested(depth - 1) });
