// The syntax that the 3gpp-Sbi headers share (TS 29.500 section 5.2.3). Everything here takes linear time.

export interface Parameter {
  /** Lower case. */
  readonly name: string;
  /** Without its quotes, if it had any. */
  readonly value: string;
  /** The whole parameter, as it was written. */
  readonly text: string;
}

/** Where the RFC 5322 comment that opens at `start` closes, or -1. Comments nest, and a backslash quotes a character. */
export function commentEnd(text: string, start: number): number {
  for (let at = start, depth = 0; at < text.length; at++) {
    if (text[at] === '\\') at++;
    else if (text[at] === '(') depth++;
    else if (text[at] === ')' && --depth === 0) return at;
  }
  return -1;
}

const DATE_PARAMETER = /(?:timestamp ?:|recoverytime ?=)[ \t]*$/i;

/** Where the quote that opens at `start` closes, or -1. Only a date has comments, and those may hold quotes. */
function quoteEnd(text: string, start: number): number {
  const end = text.indexOf('"', start + 1);
  if (end < 0 || !text.slice(start, end).includes('(')) return end;
  if (!DATE_PARAMETER.test(text.slice(Math.max(0, start - 32), start))) return end;
  for (let at = start + 1; at < text.length; at++) {
    if (text[at] === '"') return at;
    if (text[at] === '(' && (at = commentEnd(text, at)) < 0) break;
  }
  return -1;
}

/** The trimmed, non-empty parts of `text` between separators that are not in quotes. Null if a quote is left open. */
export function splitOutsideQuotes(text: string, separators: string): string[] | null {
  const parts: string[] = [];
  let start = 0;
  for (let at = 0; at <= text.length; at++) {
    if (text[at] === '"') {
      at = quoteEnd(text, at);
      if (at < 0) return null;
    } else if (at === text.length || separators.includes(text[at])) {
      const part = text.slice(start, at).trim();
      if (part !== '') parts.push(part);
      start = at + 1;
    }
  }
  return parts;
}

const unquoted = (text: string): string => (text.startsWith('"') && text.endsWith('"') ? text.slice(1, -1) : text);

/** Reads `name=value; name=value`. A comma separates too, as that is how repeated header fields are joined. */
export function parseParameters(list: string, sign: '=' | ':' = '='): Parameter[] | null {
  const parts = splitOutsideQuotes(list, ';,');
  if (parts === null) return null;
  const parameters: Parameter[] = [];
  for (const text of parts) {
    const at = text.indexOf(sign);
    if (at < 1) return null;
    const name = text.slice(0, at).trimEnd().toLowerCase();
    parameters.push({ name, value: unquoted(text.slice(at + 1).trimStart()), text });
  }
  return parameters;
}

export const valueOf = (parameters: readonly Parameter[], name: string): string =>
  parameters.find((parameter) => parameter.name === name)?.value ?? '';

const OUTSIDE_TOKEN = /[^\w!#$&'*+.^`|~-]/g;
const ESCAPE = /%([\da-f]{2})/gi;

/** Header values are byte strings, so one character is one escape. */
export const encodeToken = (text: string): string =>
  text.replace(OUTSIDE_TOKEN, (byte) => `%${byte.charCodeAt(0).toString(16).toUpperCase().padStart(2, '0')}`);

export const decodeToken = (token: string): string =>
  token.includes('%') ? token.replace(ESCAPE, (_, hex: string) => String.fromCharCode(parseInt(hex, 16))) : token;

/** An NF instance, set or service set id, in the form that profiles are read into. */
export const idOf = (token: string): string => decodeToken(token).toLowerCase();

/** `name=token`, or '' for an empty value. */
export const formatParameter = (name: string, value: string | undefined): string =>
  value ? `${name}=${encodeToken(value)}` : '';

export const joinParameters = (texts: readonly string[]): string => texts.filter((text) => text !== '').join('; ');

/** The parameters not named in `replaced`, as they were written. */
export const textsWithout = (parameters: readonly Parameter[], replaced: readonly string[]): string[] =>
  parameters.filter(({ name }) => !replaced.includes(name)).map(({ text }) => text);

/** The value of 1 to `maxDigits` decimal digits, else -1. */
export function parseDigits(text: string, maxDigits: number): number {
  if (text.length === 0 || text.length > maxDigits) return -1;
  let value = 0;
  for (let at = 0; at < text.length; at++) {
    const digit = text.charCodeAt(at) - 48;
    if (digit < 0 || digit > 9) return -1;
    value = value * 10 + digit;
  }
  return value;
}
