import { METHODS } from './node-http.ts';

const OPENINGS = METHODS.map((method) => `${method} `);
const LONGEST_OPENING = Math.max(...OPENINGS.map(({ length }) => length));

/**
 * What a connection speaks, judged by its first bytes. Whatever does not open with an HTTP/1.1 method is taken for
 * HTTP/2, which refuses a bad preface in the way that its clients expect.
 */
export function sniff(bytes: Buffer): 'http1' | 'http2' | 'undecided' {
  const start = bytes.toString('latin1', 0, LONGEST_OPENING);
  if (OPENINGS.some((opening) => start.startsWith(opening))) return 'http1';
  return OPENINGS.some((opening) => opening.startsWith(start)) ? 'undecided' : 'http2';
}
