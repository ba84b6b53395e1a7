const SLASH = 47;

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
