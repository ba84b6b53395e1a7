import type { Endpoint, Instance } from '../../routing/instance.ts';
import type { Ranking } from '../../routing/lineup.ts';
import type { ServiceRules } from '../../routing/rules.ts';
import { Key } from '../../routing/table/layout.ts';
import { codesOf, startsWithCodes } from '../../sbi/characters.ts';
import { apiOf, type Api as Operations } from '../../sbi/operations.ts';
import { endsSegment } from '../../sbi/segments.ts';
import { SERVICE_NAMES, standardServiceName } from '../../sbi/services.ts';
import { subscriberInPath } from '../../sbi/subscriber-in-path.ts';
import type { Subscriber } from '../../sbi/subscriber.ts';
import type { Target } from '../target.ts';
import type { Generation } from './generation.ts';
import { Query } from './query.ts';

/** Rankings that are ready to hand, by `Route`'s variant: subsequent or not, and the canary's turn or not. */
export type Rankings = (Ranking | undefined)[];

/** The service instance that a request names. */
export interface Named {
  readonly instance: Instance;
  readonly endpoint: Endpoint | null;
  readonly rankings: Rankings;
}

/** One major version of one service, and all that a generation has worked out about requests for it. */
export class Api {
  readonly generation: Generation;
  /** As it stands in a path: `/nudm-sdm/v2`. */
  readonly text: string;
  readonly serviceName: string;
  /** -1 if the path gives none. */
  readonly major: number;
  readonly service: ServiceRules;
  readonly operations: Operations;
  /** The start of every discovery query for it. */
  readonly query: Query;
  /** For requests that name no producer and have no Discovery headers. */
  readonly rankings: Rankings = [];
  private readonly codes: Uint8Array;
  /** A path without a subscriber is mostly a collection's, and comes again and again. */
  private lastAnonymousPath = '';
  private readonly named = new Map<Target, Named | null>();

  constructor(generation: Generation, text: string, name: string, major: number) {
    const { table, rules } = generation;
    const serviceName = standardServiceName(name);
    const { routingOptions } = rules.policy;
    const isKnown =
      SERVICE_NAMES.includes(serviceName) ||
      Object.hasOwn(routingOptions, serviceName) ||
      table.has(Key.service(serviceName));
    this.generation = generation;
    this.text = text;
    this.codes = codesOf(text);
    this.serviceName = serviceName;
    this.major = major;
    this.service = rules.service(isKnown ? serviceName : '');
    this.operations = apiOf(serviceName);
    this.query = new Query(this, null, '');
  }

  /** Whether its text is at path[at...], as whole segments. */
  standsIn(path: string, at: number): boolean {
    return startsWithCodes(path, this.codes, at) && endsSegment(path, at + this.codes.length);
  }

  /** The subscriber in a path that has this API at `at`. */
  subscriberIn(path: string, at: number): Subscriber | null {
    if (at === 0 && path === this.lastAnonymousPath) return null;
    const subscriber = subscriberInPath(path, at + this.text.length);
    if (at === 0 && subscriber === null) this.lastAnonymousPath = path;
    return subscriber;
  }

  /** Null if no profile has this service at that address. `inPath` is a prefix that stands in the path. */
  namedBy(target: Target, inPath: string): Named | null {
    if (inPath !== '') return this.lookUp(target, inPath);
    let named = this.named.get(target);
    if (named === undefined) {
      this.named.set(target, (named = this.lookUp(target, '')));
      this.generation.table.cachedEntries += 100;
    }
    return named;
  }

  /** Null if that NF is not known to offer this service. */
  inNf(nfInstanceId: string): Named | null {
    const [instance] = this.generation.table
      .find(Key.nf(nfInstanceId))
      .filter(({ serviceName, endpoints }) => serviceName === this.serviceName && endpoints.length > 0)
      .sort((a, b) => a.priority - b.priority);
    return instance === undefined ? null : { instance, endpoint: null, rankings: [] };
  }

  private lookUp({ apiRoot }: Target, inPath: string): Named | null {
    const found = this.generation.table.addressedBy(apiRoot, apiRoot.prefix + inPath, this.serviceName);
    return found && { instance: found.instance, endpoint: found.endpoint, rankings: [] };
  }
}
