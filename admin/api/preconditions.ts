import { createHash, hash } from 'node:crypto';
import type { IncomingHttpHeaders } from 'node:http';
import { Refusal } from '../../engine/config/errors.ts';
import { jsonChunks } from '../../engine/config/large-json.ts';
import { atOnce, inSlices, type Steps } from '../../engine/config/slices.ts';

const quoted = (digest: string): string => `"${digest.slice(0, 22)}"`;

/** From the content, so that it holds on every replica and across restarts. */
export const etagOf = (json: string): string => quoted(hash('sha256', json, 'base64url'));

/** Shells drop the quotes, and compressing proxies add `W/`. */
const bare = (tag: string): string => tag.trim().replace(/^W\/|"/g, '');

export function namesAny(header: string, etags: readonly string[]): boolean {
  const named = header.split(',').map(bare);
  return etags.some((etag) => named.includes('*') || named.includes(bare(etag)));
}

/** The value's JSON, and its ETag. `edit` changes the first, and not the second. */
export function* tagged(
  value: unknown,
  edit = (text: string): string => text,
): Steps<{ chunks: Uint8Array[]; etag: string }> {
  const digest = createHash('sha256');
  const chunks = yield* jsonChunks(value, (text) => {
    digest.update(text);
    return edit(text);
  });
  return { chunks, etag: quoted(digest.digest('base64url')) };
}

function* checking(headers: IncomingHttpHeaders, views: unknown[]): Steps {
  const { 'if-match': ifMatch, 'if-none-match': ifNoneMatch } = headers;
  const etags: string[][] = [];
  for (const view of views) etags.push(view === undefined ? [] : [(yield* tagged(view, () => '')).etag]);
  const [target = []] = etags;
  if (ifMatch !== undefined && !namesAny(ifMatch, ifMatch === '*' ? target : etags.flat())) {
    throw new Refusal(412, 'If-Match: the resource has changed since it was read; GET it again');
  }
  if (ifNoneMatch !== undefined && namesAny(ifNoneMatch, target)) {
    throw new Refusal(412, 'If-None-Match: the resource exists');
  }
}

const isConditional = (headers: IncomingHttpHeaders): boolean =>
  headers['if-match'] !== undefined || headers['if-none-match'] !== undefined;

/** `views`: what a client may have read of the target. The first is the target itself, undefined if there is none. */
export function checkPreconditions(headers: IncomingHttpHeaders, views: () => unknown[]): void {
  if (isConditional(headers)) atOnce(checking(headers, views()));
}

export async function checkPreconditionsInSlices(
  headers: IncomingHttpHeaders,
  views: () => unknown[] | Promise<unknown[]>,
): Promise<void> {
  if (isConditional(headers)) await inSlices(checking(headers, await views()));
}
