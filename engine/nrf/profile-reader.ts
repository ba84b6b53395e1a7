import { BadReply, expectSuccess, mayBeAboutForm, Refused, type Reply, type Sender } from './client.ts';
import { lowerOf } from './json.ts';
import type { Mirror } from './mirror.ts';
import type { Refusals } from './refusals.ts';
import { FEATURES } from './subscription-forms.ts';

const READS_AT_ONCE = 8;

export interface ReaderOptions {
  readonly client: Sender;
  readonly mirror: Mirror;
  /** The NRF's collection of NF instances. */
  readonly uri: string;
  readonly signal: AbortSignal;
  readonly refusals?: Refusals;
}

/** The apiRoot of the NRF that has this resource. */
export const nrfOf = (uri: string): string => uri.slice(0, uri.lastIndexOf('/nnrf-nfm/'));

/**
 * NFProfileRetrieval. `use` gets a 404, or that instance's profile, with its id in lower case. An odd answer is skipped.
 * Rejects if the NRF gives none, or wants us to stop.
 */
export async function readProfiles(
  { client, mirror, uri, signal, refusals }: ReaderOptions,
  ids: readonly string[],
  use: (id: string, reply: Reply) => void,
): Promise<void> {
  let refusal: Reply | undefined;
  let isToldToStop = false;
  const read = async (id: string): Promise<void> => {
    try {
      // In the form that notifications have, or their changes would not fit.
      const reply = await client.send('GET', `${uri}/${encodeURIComponent(id)}?requester-features=${FEATURES}`);
      if (reply.status !== 404 && lowerOf(expectSuccess(reply).body.nfInstanceId) !== id.toLowerCase())
        throw new BadReply('the answer is not the profile of that instance');
      if (!signal.aborted) use(id.toLowerCase(), reply);
    } catch (error) {
      const reply = error instanceof Refused ? error.reply : undefined;
      if (reply && reply.status >= 400 && !mayBeAboutForm(reply)) isToldToStop = true;
      if (isToldToStop || reply?.status === 403) refusal ??= reply;
      if (isToldToStop || !(error instanceof BadReply)) throw error;
      if (!signal.aborted) mirror.skip(id.toLowerCase(), undefined, error.message);
    }
  };
  const queue = ids.values();
  // A reader that fails leaves the queue to the others, so one profile that hangs does not hide the rest.
  const readers = await Promise.allSettled(
    Array.from({ length: READS_AT_ONCE }, async () => {
      for (const id of queue) if (!signal.aborted && !isToldToStop) await read(id);
    }),
  );
  if (refusal && !signal.aborted) refusals?.note(nrfOf(uri), 'read', refusal);
  for (const reader of readers) if (reader.status === 'rejected') throw reader.reason;
  if (!refusal) refusals?.accepted(nrfOf(uri), 'read');
}
