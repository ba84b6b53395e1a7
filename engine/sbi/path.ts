// These run for every request, so they scan characters and return the same string when nothing changes.
import { QUESTION_MARK, SLASH } from './characters.ts';

/** Takes `prefix` off the front of a path, if it is there as whole segments. */
export function withoutPrefix(path: string, prefix: string): string {
  if (prefix === '' || !path.startsWith(prefix)) return path;
  const next = path.charCodeAt(prefix.length);
  if (next === SLASH) return path.slice(prefix.length);
  return next === QUESTION_MARK || path.length === prefix.length ? `/${path.slice(prefix.length)}` : path;
}

/** Removes `ck`, the cache key that is meant for the first SCP alone (TS 29.500 section 6.10.2.6). */
export function withoutCacheKey(path: string): string {
  const queryAt = path.indexOf('?') + 1;
  if (queryAt === 0 || !path.includes('ck', queryAt)) return path;
  const parameters = path.slice(queryAt).split('&');
  const kept = parameters.filter((parameter) => parameter !== 'ck' && !parameter.startsWith('ck='));
  return kept.length === 0 ? path.slice(0, queryAt - 1) : path.slice(0, queryAt) + kept.join('&');
}

const LETTER_V = 118;

/** The end of the version segment, `/v` and a number, if one starts at `slash`; else -1. */
export function versionEnd(path: string, slash: number): number {
  if (slash + 2 >= path.length || path.charCodeAt(slash + 1) !== LETTER_V) return -1;
  let end = slash + 2;
  for (; end < path.length; end++) {
    const code = path.charCodeAt(end);
    if (code === SLASH || code === QUESTION_MARK) break;
    if (code < 48 || code > 57 || end > slash + 5) return -1;
  }
  return end > slash + 2 ? end : -1;
}
