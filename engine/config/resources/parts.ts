import Type, { type TObject, type TProperties, type TSchema } from 'typebox';
import { durationMs } from '../duration.ts';
import type { Fault } from '../errors.ts';
import { faultIf } from '../sections/parts.ts';

/** An object that refuses keys it does not know. */
export const strict = <P extends TProperties>(properties: P): TObject<P> =>
  Type.Object(properties, { additionalProperties: false });

/** The description shows in /openapi.json and in the console's forms. */
export const about = <S extends TSchema>(description: string, schema: S): S => Object.assign(schema, { description });

export const textLike = (pattern: string, wanted: string, options = {}) =>
  Type.String({ pattern, 'x-wanted': wanted, ...options });

export const name = (options = {}) => Type.String({ minLength: 1, maxLength: 255, ...options });
export const count = (fallback?: number, maximum = 2 ** 31 - 1) =>
  Type.Integer({ minimum: 1, maximum, default: fallback });
export const percent = (fallback?: number) => Type.Integer({ minimum: 0, maximum: 100, default: fallback });
export const errorStatus = (options = {}) => Type.Integer({ minimum: 400, maximum: 599, ...options });
export const duration = (fallback?: string) =>
  textLike('^(\\d{1,9}(\\.\\d{1,9})?(ms|s|m|h)){1,4}$', 'a duration such as 250ms, 6s or 1m30s', { default: fallback });

const DAY_MS = 86_400_000;

export function durationFaults(key: string, text: string | undefined): Fault[] {
  return faultIf(
    text !== undefined && (durationMs(text) < 1 || durationMs(text) > DAY_MS),
    key,
    'must be from 1ms to 24h',
  );
}

/** A fault for each entry of a list whose id an earlier entry has. */
export function repeatFaults(prefix: string, ids: readonly string[]): Fault[] {
  const seen = new Set<string>();
  return ids.flatMap((id, at) => faultIf(seen.size === seen.add(id).size, `${prefix}${at}`, `repeats ${id}`));
}
