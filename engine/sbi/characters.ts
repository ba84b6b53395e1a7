export const SLASH = 47;
export const QUESTION_MARK = 63;

/** The codes of a text of one-byte characters, for `startsWithCodes`. */
export const codesOf = (text: string): Uint8Array => Uint8Array.from(text, (character) => character.charCodeAt(0));

/** `startsWith` at half the cost: V8 works out how a string is stored anew for each character that it reads. */
export function startsWithCodes(text: string, codes: Uint8Array, at: number): boolean {
  const { length } = codes;
  if (at + length > text.length) return false;
  for (let i = 0; i < length; i++) if (text.charCodeAt(at + i) !== codes[i]) return false;
  return true;
}
