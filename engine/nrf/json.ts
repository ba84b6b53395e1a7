// Lenient readers: nothing that an NRF sends is taken to have the shape that it should.
import { standardNfType } from '../sbi/nf-types.ts';

export type Json = Readonly<Record<string, unknown>>;

export const isObject = (value: unknown): value is Json =>
  typeof value === 'object' && value !== null && !Array.isArray(value);

export const fieldsOf = (value: unknown): Json => (isObject(value) ? value : {});
export const itemsOf = (value: unknown): readonly unknown[] => (Array.isArray(value) ? value : []);
export const objectsOf = (value: unknown): Json[] => itemsOf(value).filter(isObject);
export const textOf = (value: unknown): string => (typeof value === 'string' ? value : '');
export const lowerOf = (value: unknown): string => textOf(value).toLowerCase();

/** A profile's NF type, as routing spells it. */
export const nfTypeOf = (profile: unknown): string => {
  const type = textOf(fieldsOf(profile).nfType);
  return standardNfType(type) ?? type;
};

/** A peer's words, cut to a length that is fit for a log line or an error. */
export const excerptOf = (value: unknown): string => textOf(value).slice(0, 200);

/** Undefined if the text is not JSON. */
export function parseJson(text: string): unknown {
  try {
    return JSON.parse(text);
  } catch {
    return undefined;
  }
}

/** A profile whose Go structure lacks JSON tags has its members capitalised, and every unset one as null. */
export const isCapitalised = (body: Json): boolean => 'NfInstanceId' in body && !('nfInstanceId' in body);

export const decapitalised = (body: Json): Json =>
  Object.fromEntries(
    Object.entries(body)
      .filter(([, value]) => value !== null)
      .map(([name, value]) => [name.charAt(0).toLowerCase() + name.slice(1), value]),
  );

/** JSON.parse takes any depth, but writing, comparing and copying recurse. */
export const isDeeperThan = (levels: number, value: unknown): boolean =>
  typeof value === 'object' &&
  value !== null &&
  (levels === 0 || Object.values(value).some((item) => isDeeperThan(levels - 1, item)));

/** The id that ends a resource's URI; '' if there is none. */
export function lastSegment(uri: unknown): string {
  const segment = textOf(uri).split(/[?#]/, 1)[0].split('/').findLast(Boolean) ?? '';
  try {
    return segment.length > 256 ? '' : decodeURIComponent(segment);
  } catch {
    return '';
  }
}
