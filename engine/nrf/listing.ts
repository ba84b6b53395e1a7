// NFListRetrieval (TS 29.510 section 5.2.2.8), in whichever form the NRF takes it.
import { isIP } from 'node:net';
import { mayBeAboutForm, Refused, succeeded, type Reply, type Sender } from './client.ts';
import { fieldsOf, isObject, itemsOf, lastSegment, textOf } from './json.ts';

const MAX_PAGES = 1000;
/** An NRF that cannot list this many types is not asked for the others. */
const TRIAL_TYPES = 2;
/** The NF types of Release 15, which every NRF knows. */
export const FIRST_TYPES =
  'AMF AUSF BSF CHF NEF NSSF PCF SEPP SMF UDM UDR 5G_EIR AF GMLC LMF N3IWF NWDAF SMSF UDSF UPF'.split(' ');
/** In whose name we discover: an NRF of Release 15 knows no SCP, and an AF is trusted least. */
const REQUESTERS = ['SCP', 'AF'];

const FORMS = ['plain', 'with limit', 'by type'] as const;
type Form = (typeof FORMS)[number];

/** Where the NRF has been seen to depart from the standard. */
export interface ListingHabits {
  needsLimit: boolean;
  needsType: boolean;
  /** Its links are the NFs' addresses, which tell no id. */
  namesAddresses: boolean;
}

export interface Listed {
  /** By lower-case id. `nfType` is '' if the listing does not say. */
  readonly instances: Map<string, { readonly id: string; readonly nfType: string }>;
  /** The types of which every instance is listed. Null: all. */
  wholeTypes: Set<string> | null;
  /** It came in one piece, so what it lacks is gone. */
  isConclusive: boolean;
  /** An answer that was a listing. */
  sample?: Reply;
  /** An answer that kept it from being whole. */
  refusal?: Reply;
}

interface Pages {
  readonly ids: Set<string>;
  readonly first: Reply;
  readonly count: number;
  readonly isWhole: boolean;
  readonly refusal?: Reply;
}

export interface ListingOptions {
  readonly client: Sender;
  /** The NRF's collection of NF instances. */
  readonly uri: string;
  readonly maxProfiles: number;
  readonly signal: AbortSignal;
}

const hrefOf = (link: unknown): string => textOf(link) || textOf(fieldsOf(link).href);
const isAddress = (id: string): boolean => isIP(id) !== 0;
const hasWholeType = ({ wholeTypes }: Listed): boolean => wholeTypes === null || wholeTypes.size > 0;

function add({ instances }: Listed, ids: Iterable<string>, nfType: string): void {
  for (const id of ids) if (id && !isAddress(id)) instances.set(id.toLowerCase(), { id, nfType });
}

/** Lists the instances of one NRF. No link is followed to another place: we ask only the NRF that we know. */
export class Listing {
  readonly habits: ListingHabits = { needsLimit: false, needsType: false, namesAddresses: false };
  private readonly options: ListingOptions;
  /** The forms before this one are known not to work. */
  private firstForm = 0;
  private requester = 0;

  constructor(options: ListingOptions) {
    this.options = options;
  }

  /** `nfTypes` are asked for one by one if the NRF needs that. Rejects if it is out of reach or wants us to stop. */
  async list(nfTypes: readonly string[]): Promise<Listed> {
    const listed: Listed = { instances: new Map(), wholeTypes: new Set(), isConclusive: false };
    const rejected: Form[] = [];
    let firstRefusal: Reply | undefined;
    let isFormAtFault = true;
    for (const form of FORMS.slice(this.firstForm)) {
      listed.refusal = undefined;
      if (form === 'by type') await this.listByType(nfTypes, listed);
      else if (!(await this.listAll(form, listed))) isFormAtFault = false;
      const refusal = listed.refusal as Reply | undefined;
      if (hasWholeType(listed)) {
        if (isFormAtFault) this.remember(form, rejected);
        return listed;
      }
      if (refusal?.status === 400) rejected.push(form);
      firstRefusal ??= refusal;
    }
    this.firstForm = 0;
    return { ...listed, refusal: firstRefusal };
  }

  private remember(form: Form, rejected: readonly Form[]): void {
    this.firstForm = FORMS.indexOf(form);
    if (rejected.includes('with limit')) this.habits.needsType = true;
    else if (rejected.includes('plain')) this.habits.needsLimit = true;
  }

  /** Resolves with false if it failed in a way that may pass. */
  private async listAll(form: Form, listed: Listed): Promise<boolean> {
    const { ids, first, count, isWhole, refusal } = await this.readPages(form === 'plain' ? '' : this.limit);
    add(listed, ids, '');
    listed.refusal = refusal;
    if (refusal !== first) listed.sample = first;
    // An NRF that keeps a list for each type answers with that of the type '', which is empty.
    const isOfNoType = ids.size === 0 && isObject(first.body._link);
    if (isOfNoType || [...ids].some(isAddress)) return true;
    if (!isWhole) return first.status === 400;
    listed.wholeTypes = null;
    listed.isConclusive = count === 1;
    return true;
  }

  private async listByType(nfTypes: readonly string[], listed: Listed): Promise<void> {
    for (const [at, nfType] of nfTypes.entries()) {
      if (this.options.signal.aborted || (at === TRIAL_TYPES && !hasWholeType(listed))) return;
      const { ids, first, isWhole, refusal } = await this.readPages(
        `nf-type=${encodeURIComponent(nfType)}&${this.limit}`,
      );
      add(listed, ids, nfType);
      if (refusal !== first) listed.sample = first;
      const isUnknownType =
        first.status === 400 && !FIRST_TYPES.includes(nfType) && (hasWholeType(listed) || this.habits.needsType);
      if (!isUnknownType) listed.refusal ??= refusal;
      const isComplete = [...ids].some(isAddress) ? await this.discover(nfType, listed) : isWhole;
      if (isComplete || isUnknownType) listed.wholeTypes!.add(nfType);
    }
  }

  /** Resolves with whether the result is whole. */
  private async discover(nfType: string, listed: Listed): Promise<boolean> {
    const api = this.options.uri.replace(/nnrf-nfm(\/v1\/nf-instances)$/, 'nnrf-disc$1');
    const query = `target-nf-type=${encodeURIComponent(nfType)}&requester-nf-type=${REQUESTERS[this.requester]}`;
    const reply = await this.get(`${api}?${query}`);
    this.habits.namesAddresses = true;
    if (reply.status === 400 && this.requester < REQUESTERS.length - 1) {
      this.requester++;
      return this.discover(nfType, listed);
    }
    const { nfInstances, numNfInstComplete } = reply.body;
    if (!succeeded(reply) || nfInstances === undefined) return ((listed.refusal ??= reply), false);
    const ids = itemsOf(nfInstances).map((profile) => textOf(fieldsOf(profile).nfInstanceId).slice(0, 256));
    add(listed, ids, nfType);
    return !(Number(numNfInstComplete) > ids.length);
  }

  /** One more than we can hold, so that a listing which is cut there is known to be. */
  private get limit(): string {
    return `limit=${this.options.maxProfiles + 1}`;
  }

  private async readPages(query: string): Promise<Pages> {
    const { uri, maxProfiles, signal } = this.options;
    const ids = new Set<string>();
    let first: Reply | undefined;
    for (let count = 1, pageSize = 0, search = query; ; count++) {
      const reply = await this.get(search ? `${uri}?${search}` : uri);
      first ??= reply;
      const links = reply.body._links ?? reply.body._link;
      const { item, items, next, totalItemCount } = fieldsOf(links);
      const total = reply.body.totalItemCount ?? totalItemCount;
      if (!succeeded(reply) || (!isObject(links) && total !== 0))
        return { ids, first, count, isWhole: false, refusal: reply };

      const before = ids.size;
      const hrefs = [item ?? items ?? []].flat().map(hrefOf);
      for (const id of hrefs.map(lastSegment)) if (id) ids.add(id);
      pageSize ||= hrefs.length;
      const nextSearch = URL.parse(hrefOf([next].flat()[0]), uri)?.search.slice(1);
      const hasMore = typeof total === 'number' ? ids.size < total : !!nextSearch && hrefs.length > 0;
      const isWithinBounds = ids.size <= maxProfiles;
      if (!hasMore) return { ids, first, count, isWhole: isWithinBounds };
      if (ids.size === before || !isWithinBounds || count === MAX_PAGES || signal.aborted)
        return { ids, first, count, isWhole: false };
      search = nextSearch || `${query && `${query}&`}page-number=${count + 1}&page-size=${pageSize}`;
    }
  }

  private async get(uri: string): Promise<Reply> {
    const reply = await this.options.client.send('GET', uri);
    if (reply.status >= 400 && !mayBeAboutForm(reply)) throw new Refused(reply);
    return reply;
  }
}
