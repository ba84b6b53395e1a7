// A compiled routing table: typed arrays over one SharedArrayBuffer, which every worker reads in place.
import type { ChfPartner, NfStatus, Reach } from '../../sbi/producer.ts';

/** The kinds of identity that producers are chosen by. They index `Producer` coverage and the range sections. */
export const Kind = { supi: 0, gpsi: 1, routingIndicator: 2 } as const;
export const KINDS = [Kind.supi, Kind.gpsi, Kind.routingIndicator] as const;
export type Kind = (typeof KINDS)[number];

/** A row per service instance; those of one NF are adjacent. Text is an id in the string pool, and -1 is "not given". */
export const InstanceColumn = {
  /** The row of its NF's first service instance. */
  nf: 0,
  nfInstanceId: 1,
  nfType: 2,
  locality: 3,
  groupId: 4,
  serviceInstanceId: 5,
  serviceName: 6,
  scheme: 7,
  fqdn: 8,
  apiPrefix: 9,
  status: 10,
  priority: 11,
  capacity: 12,
  /** Bit `kind` is set if it serves only some identities of that kind. */
  limitedKinds: 13,
  /** `Details` as JSON. Most instances share a few such texts, and each is parsed once. */
  details: 14,
  slot: 15,
  firstEndpoint: 16,
  endpointCount: 17,
} as const;
export const INSTANCE_WIDTH = 18;

export const EndpointColumn = { host: 0, port: 1, slot: 2, circuitSlot: 3 } as const;
export const ENDPOINT_WIDTH = 4;

export const STATUSES: readonly NfStatus[] = ['REGISTERED', 'UNDISCOVERABLE', 'CANARY_RELEASE', 'SUSPENDED'];

/** What a service instance has in lists, or seldom has at all. */
export interface Details {
  readonly versions: readonly { readonly major: number; readonly full: string }[];
  readonly nfSetIds: readonly string[];
  readonly serviceSetIds: readonly string[];
  /** By kind: the patterns that could not be turned into ranges. */
  readonly patterns: readonly (readonly string[])[];
  readonly allowedNfTypes: readonly string[] | null;
  /** Access is limited in ways that only the whole profile shows. */
  readonly restricted: boolean;
  readonly canaryConditions: string;
  readonly exclusiveCanary: boolean;
  readonly callbackPrefix: string;
  readonly scpDomains: readonly string[];
  readonly plmns: readonly string[];
  readonly chfPartner: ChfPartner | null;
  readonly reach: Reach | null;
}

/** The keys under which instance rows are indexed. */
export const Key = {
  service: (name: string) => `service ${name}`,
  /** Those that no range rules out: they serve every identity of the kind, or have patterns. */
  unranged: (name: string, kind: Kind) => `unranged ${kind} ${name}`,
  /** Those for which it matters who the subscriber is. */
  selective: (name: string) => `selective ${name}`,
  /** Those with access limits that only the whole profile shows. */
  restricted: (name: string) => `restricted ${name}`,
  /** Those in a group whose subscribers only the NRF knows. */
  grouped: (name: string) => `grouped ${name}`,
  address: (host: string, port: number) => `address ${host} ${port}`,
  nf: (id: string) => `nf ${id}`,
  nfSet: (id: string) => `set ${id}`,
  serviceSet: (id: string) => `serviceSet ${id}`,
};

/** A table without its indexes. */
export interface TableRows {
  readonly text: Uint16Array;
  readonly textEnds: Int32Array;
  readonly instances: Int32Array;
  readonly endpoints: Int32Array;
  /** By kind, in any order. */
  readonly ranges: readonly Pick<CompiledRanges, 'intervals'>[];
}

export interface CompiledTable extends TableRows {
  readonly buckets: Int32Array;
  readonly postings: Int32Array;
  readonly ranges: readonly CompiledRanges[];
}

export interface CompiledRanges {
  /** Every key at which the set of covering ranges changes, ascending. */
  readonly boundaries: Float64Array;
  /** The last boundary of each whole stretch of them. */
  readonly signposts: Float64Array;
  /** First key, last key and NF row of each range, in order of first key. */
  readonly intervals: Float64Array;
  /** The highest last key in each block of intervals. */
  readonly blockEnds: Float64Array;
}

type Section = Uint16Array | Int32Array | Float64Array;

const aligned = (bytes: number): number => Math.ceil(bytes / 8) * 8;

/** Moves the sections into one shared buffer. */
export function shared<Rows extends TableRows>({ ranges, ...flat }: Rows): Rows {
  const sections = [flat, ...ranges].flatMap((group) => Object.values(group) as Section[]);
  const buffer = new SharedArrayBuffer(sections.reduce((sum, { byteLength }) => sum + aligned(byteLength), 0));
  let offset = 0;
  const move = (section: Section): Section => {
    const View = section.constructor as new (buffer: SharedArrayBuffer, offset: number, length: number) => Section;
    const view = new View(buffer, offset, section.length);
    view.set(section);
    offset += aligned(section.byteLength);
    return view;
  };
  const moveAll = <T extends object>(group: T): T =>
    Object.fromEntries(Object.entries(group).map(([name, section]) => [name, move(section)])) as T;
  return { ...moveAll(flat), ranges: ranges.map(moveAll) } as unknown as Rows;
}
