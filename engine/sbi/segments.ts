import { QUESTION_MARK, SLASH } from './characters.ts';

/** Where the query starts, or else the length. */
export function pathEnd(path: string, at: number): number {
  const end = path.indexOf('?', at);
  return end < 0 ? path.length : end;
}

/** The next slash in path[start, end), or else `end`. */
export function segmentEnd(path: string, start: number, end: number): number {
  let at = start;
  while (at < end && path.charCodeAt(at) !== SLASH) at++;
  return at;
}

export function endsSegment(path: string, at: number): boolean {
  if (at === path.length) return true;
  const code = path.charCodeAt(at);
  return code === SLASH || code === QUESTION_MARK;
}
