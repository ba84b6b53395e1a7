import { parseRetryAfter } from '../sbi/headers/retry-after.ts';
import type { Reply } from './client.ts';

/** A slip in an NRF's header must not cut us off from it for good. */
const MAX_WAIT_MS = 600_000;
const MAX_HOLDS = 256;

/** How long a 429 or a 503 asks us to wait (RFC 9110 section 10.2.3); 0 if it does not say. */
export function retryAfterMs({ status, headers }: Reply): number {
  if (status !== 429 && status !== 503) return 0;
  return Math.min(parseRetryAfter(headers['retry-after'] ?? '', headers.date ?? '', Date.now()), MAX_WAIT_MS);
}

/** An NRF may limit management, discovery and tokens apart. */
const serviceOf = ({ origin, pathname }: URL): string => `${origin} ${/\/nnrf-\w+\//.exec(pathname)?.[0] ?? ''}`;

/** The services of NRFs that have asked to be left alone for a while. */
export class Holds {
  private readonly held = new Map<string, { reply: Reply; until: number }>();

  note(reply: Reply): void {
    const waitMs = retryAfterMs(reply);
    if (waitMs === 0) return;
    const { cause, detail } = reply.body;
    const until = performance.now() + waitMs;
    this.held.set(serviceOf(reply.url), { reply: { ...reply, body: { cause, detail } }, until });
    if (this.held.size > MAX_HOLDS) this.held.delete(this.held.keys().next().value!);
  }

  /** The answer that asked for the wait, with the time that is left of it. */
  replyFor(url: URL): Reply | undefined {
    const hold = this.held.get(serviceOf(url));
    const leftMs = hold ? Math.ceil(hold.until - performance.now()) : 0;
    if (hold && leftMs > 0) return { ...hold.reply, url, headers: { 'retry-after': `${leftMs / 1000}` } };
    this.held.delete(serviceOf(url));
    return undefined;
  }
}
