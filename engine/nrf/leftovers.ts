import { mayBeAboutForm, succeeded, type Sender, type SendOptions } from './client.ts';
import { backOffSlowly } from './pacing.ts';
import { nrfOf } from './profile-reader.ts';
import type { Refusals } from './refusals.ts';

const MAX_LEFTOVERS = 256;
const LONGEST_PAUSE_MS = 300_000;

const collectionOf = (uri: string): string => uri.slice(0, uri.lastIndexOf('/'));
const numberOf = (uri: string): number => Number(/\/(\d{1,6})$/.exec(uri)?.[1]);

/** An NRF that counts its subscriptions starts again at a restart, and may then give the id to someone else. */
export const isCounted = (uri: string): boolean => !Number.isNaN(numberOf(uri));

/** Subscriptions that we have given up, and that their NRF may still hold. */
export class Leftovers {
  private readonly client: Sender;
  private readonly refusals: Refusals | undefined;
  private readonly onChange: () => void;
  /** With the DELETE that is under way. */
  private readonly entries = new Map<string, Promise<boolean> | undefined>();
  private failures = 0;
  private retriesAt = 0;

  constructor(client: Sender, uris: readonly string[], onChange: () => void, refusals?: Refusals) {
    this.refusals = refusals;
    this.client = client;
    this.onChange = onChange;
    this.add(uris);
  }

  get uris(): string[] {
    return [...this.entries.keys()];
  }

  add(uris: readonly string[]): void {
    for (const uri of uris) if (URL.canParse(uri) && !this.entries.has(uri)) this.entries.set(uri, undefined);
    for (const uri of this.entries.keys()) if (this.entries.size > MAX_LEFTOVERS) this.entries.delete(uri);
  }

  /** The NRF has given us this subscription. If its count has gone back, those that it gave before are void. */
  supersede(uri: string): void {
    const earlier = this.uris.filter((one) => isCounted(one) && collectionOf(one) === collectionOf(uri));
    const hasRestarted = earlier.some((one) => numberOf(one) >= numberOf(uri));
    for (const one of hasRestarted ? earlier : [uri]) this.entries.delete(one);
    if (this.entries.size === 0) this.refusals?.accepted(nrfOf(uri), 'unsubscribe');
  }

  /** As `end`, unless that has lately failed. */
  retry(isDue: (uri: string) => boolean): void {
    if (performance.now() >= this.retriesAt) void this.end(isDue);
  }

  async end(isDue: (uri: string) => boolean, options?: SendOptions): Promise<void> {
    const byNrf = Map.groupBy(this.uris.filter(isDue), collectionOf);
    if (byNrf.size === 0) return;
    // An NRF that does not take the first is spared the others.
    const endAll = async ([first, ...others]: string[]): Promise<boolean> =>
      (await this.endOne(first, options)) &&
      (await Promise.all(others.map((uri) => this.endOne(uri, options)))).every(Boolean);
    const isDone = (await Promise.all(Array.from(byNrf.values(), endAll))).every(Boolean);
    this.failures = isDone ? 0 : this.failures + 1;
    this.retriesAt = isDone ? 0 : performance.now() + backOffSlowly(this.failures - 1, LONGEST_PAUSE_MS);
    this.onChange();
  }

  private async endOne(uri: string, options?: SendOptions): Promise<boolean> {
    if (!this.entries.has(uri)) return true;
    const ending = this.entries.get(uri) ?? this.delete(uri, options);
    this.entries.set(uri, ending);
    return ending;
  }

  private async delete(uri: string, options?: SendOptions): Promise<boolean> {
    const reply = await this.client.send('DELETE', uri, undefined, options).catch(() => undefined);
    // Asking again will not change a refusal of the request itself.
    const isDone = !!reply && (succeeded(reply) || (mayBeAboutForm(reply) && ![403, 500].includes(reply.status)));
    if (reply && !isDone) this.refusals?.note(nrfOf(uri), 'unsubscribe', reply);
    else this.refusals?.accepted(nrfOf(uri), 'unsubscribe');
    // One that stays goes to the back, so that it does not shield the others.
    if (this.entries.delete(uri) && !isDone) this.entries.set(uri, undefined);
    return isDone;
  }
}
