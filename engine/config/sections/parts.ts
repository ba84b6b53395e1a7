import Type, { type TObject, type TProperties } from 'typebox';
import type { Fault } from '../errors.ts';

/** A group of keys that may be left out whole, and that refuses keys it does not know. */
export const section = <P extends TProperties>(properties: P): TObject<P> =>
  Type.Object(properties, { additionalProperties: false, default: {} });

export const integer = (minimum: number, maximum: number, fallback: number, description: string) =>
  Type.Integer({ minimum, maximum, default: fallback, description });
export const milliseconds = (minimum: number, fallback: number, description: string) =>
  integer(minimum, 2 ** 31 - 1, fallback, description);
export const list = (description: string) => Type.Array(Type.String({ minLength: 1 }), { default: [], description });
export const host = () => Type.String({ minLength: 1, default: '127.0.0.1', description: 'Address to listen on' });
export const port = (fallback: number) => integer(0, 65535, fallback, 'Port to listen on; 0 picks a free one');

export const KiB = 1024;
export const MiB = 1024 * KiB;

export const faultIf = (broken: boolean, key: string, reason: string): Fault[] => (broken ? [{ key, reason }] : []);

export function form(key: string, value: string | string[], fits: (text: string) => boolean, wanted: string): Fault[] {
  if (Array.isArray(value)) return value.flatMap((item, at) => form(`${key}.${at}`, item, fits, wanted));
  return faultIf(!fits(value), key, `must be ${wanted}, not ${JSON.stringify(value)}`);
}
