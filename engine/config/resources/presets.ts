// A key that some dialect presets stays out of a stored document until the operator sets it. So the preset can change
// with the dialect, and never replaces the operator's value.
import { isRecord } from '../conform.ts';
import type { DialectName } from '../dialects.ts';
import type { Config } from '../schema.ts';
import type { ResourceKind } from './kind.ts';

type Section = Record<string, unknown>;

/** `document` without the keys of `preset` that `given` lacks. */
function withoutUnset(document: Section, preset: Section, given: unknown): Section {
  const kept = { ...document };
  for (const [key, presetValue] of Object.entries(preset)) {
    const [value, givenValue] = [document[key], isRecord(given) ? given[key] : undefined];
    if (isRecord(presetValue) && isRecord(value)) kept[key] = withoutUnset(value, presetValue, givenValue);
    else if (givenValue == null) delete kept[key];
  }
  return kept;
}

function withPreset(document: Section, preset: Section): Section {
  const filled = { ...document };
  for (const [key, presetValue] of Object.entries(preset)) {
    const value = document[key];
    filled[key] = isRecord(presetValue) && isRecord(value) ? withPreset(value, presetValue) : (value ?? presetValue);
  }
  return filled;
}

/** What is stored of a document that was read from `given`. */
export const asSet = <T>({ presets = {} }: ResourceKind<T>, document: T, given: unknown): T =>
  Object.values(presets).reduce((kept, preset) => withoutUnset(kept as Section, preset, given) as T, document);

/** The whole document, with the dialect's defaults and then the schema's. */
export const inForce = <T>(kind: ResourceKind<T>, stored: T, dialect: DialectName, config: Config): T =>
  kind.presets ? kind.read(withPreset(stored as Section, kind.presets[dialect] ?? {}), config) : stored;
