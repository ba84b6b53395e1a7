import { hash } from 'node:crypto';
import type { IncomingHttpHeaders } from 'node:http';
import { Refusal } from '../../engine/config/errors.ts';

/** From the content, so that it holds on every replica and across restarts. */
export const etagOf = (json: string): string => `"${hash('sha256', json, 'base64url').slice(0, 22)}"`;

/** Shells drop the quotes, and compressing proxies add `W/`. */
const bare = (tag: string): string => tag.trim().replace(/^W\/|"/g, '');

export function namesAny(header: string, etags: readonly string[]): boolean {
  const named = header.split(',').map(bare);
  return etags.some((etag) => named.includes('*') || named.includes(bare(etag)));
}

/** `views`: what a client may have read of the target. The first is the target itself, undefined if there is none. */
export function checkPreconditions(headers: IncomingHttpHeaders, views: () => unknown[]): void {
  const { 'if-match': ifMatch, 'if-none-match': ifNoneMatch } = headers;
  if (ifMatch === undefined && ifNoneMatch === undefined) return;
  const [target, ...lists] = views();
  const etagsOf = (values: unknown[]): string[] =>
    values.filter((value) => value !== undefined).map((value) => etagOf(JSON.stringify(value)));
  if (ifMatch !== undefined && !namesAny(ifMatch, etagsOf(ifMatch === '*' ? [target] : [target, ...lists]))) {
    throw new Refusal(412, 'If-Match: the resource has changed since it was read; GET it again');
  }
  if (ifNoneMatch !== undefined && namesAny(ifNoneMatch, etagsOf([target]))) {
    throw new Refusal(412, 'If-None-Match: the resource exists');
  }
}
