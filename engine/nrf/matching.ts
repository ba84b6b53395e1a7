import { readPeerProfile, sourceOf } from '../sbi/nf-profile.ts';
import type { Producer, ProducerService } from '../sbi/producer.ts';
import { admits } from './access.ts';
import { allOf, anyOf } from './comparisons.ts';
import { FACTORS, NEUTRAL_FACTORS, type Offer } from './factors.ts';
import { fieldsOf, objectsOf, type Json } from './json.ts';
import type { Query } from './query.ts';

/** What a profile holds for matching: each service that can be chosen, once for each info block. */
interface Candidate {
  readonly producer: Producer;
  readonly offers: readonly (readonly Offer[])[];
}

const candidates = new WeakMap<Json, Candidate>();

const canBeChosen = ({ status, endpoints }: ProducerService): boolean =>
  endpoints.length > 0 && (status === 'REGISTERED' || status === 'CANARY_RELEASE');

function readCandidate(rawProfile: Json): Candidate {
  const { producer } = readPeerProfile(rawProfile);
  const kind = producer.nfType.toLowerCase();
  const infos = objectsOf([rawProfile[`${kind}Info`], ...Object.values(fieldsOf(rawProfile[`${kind}InfoList`]))]);
  const offers = producer.services.filter(canBeChosen).map((service) => {
    const rawService = sourceOf(service);
    return (infos.length > 0 ? infos : [{}]).map((info) => ({ producer, service, rawProfile, rawService, info }));
  });
  return { producer, offers };
}

/** Throws a ProfileError. */
export function candidateOf(profile: Json): Candidate {
  if (!candidates.has(profile)) candidates.set(profile, readCandidate(profile));
  return candidates.get(profile)!;
}

export interface Matches {
  /** Each with those of its services that fit every factor and admit the requester. */
  readonly sure: Producer[];
  /** As `sure`, with the services added whose profile leaves a factor open. */
  readonly likely: Producer[];
  /** Some service may fit, but its profile leaves a factor open. */
  readonly hasOpenFactor: boolean;
  /** Some service may fit, but we cannot tell whether it admits the requester. */
  readonly hasOpenAccess: boolean;
}

/** The factors of a query that no profile settles. */
export const foreignFactors = (query: Query): string[] =>
  query.names.filter((name) => !FACTORS.has(name) && !NEUTRAL_FACTORS.has(name));

/** Goes by all but the `foreignFactors`. With `vouched`, the NRF chose these profiles, and only a clear misfit is dropped. */
export function match(profiles: Iterable<Json>, query: Query, vouched = false): Matches {
  const tests = [...new Set(query.names.flatMap((name) => FACTORS.get(name) ?? []))];
  const matches = { sure: [] as Producer[], likely: [] as Producer[], hasOpenFactor: false, hasOpenAccess: false };
  for (const profile of profiles) {
    const { producer, offers } = candidateOf(profile);
    const sure: ProducerService[] = [];
    const likely: ProducerService[] = [];
    for (const blocks of offers) {
      // One block has to fit all factors: a DNN of one and a tracking area of another do not add up.
      const fits = anyOf(blocks.map((offer) => allOf(tests.map((test) => test(offer, query, vouched)))));
      if (fits === false) continue;
      const admitted = admits(profile, blocks[0].rawService, query) ?? (vouched || undefined);
      matches.hasOpenAccess ||= admitted === undefined;
      if (!admitted) continue;
      matches.hasOpenFactor ||= fits === undefined;
      likely.push(blocks[0].service);
      if (fits) sure.push(blocks[0].service);
    }
    if (sure.length > 0) matches.sure.push({ ...producer, services: sure });
    if (likely.length > 0) matches.likely.push({ ...producer, services: likely });
  }
  return matches;
}

const MAX_RECENT = 16;
const recent = new WeakMap<readonly Json[], Producer[][]>();

const isSame = (a: Producer, b: Producer): boolean =>
  a.nfInstanceId === b.nfInstanceId &&
  a.services.length === b.services.length &&
  a.services.every((service, at) => service === b.services[at]);

/** Many queries choose the same of these profiles. Given as one array, they share one routing table. */
export function sharedChoice(profiles: readonly Json[], producers: Producer[]): Producer[] {
  const choices = recent.get(profiles) ?? [];
  const same = choices.find(
    (choice) => choice.length === producers.length && choice.every((one, at) => isSame(one, producers[at])),
  );
  if (same === undefined) recent.set(profiles, [producers, ...choices.slice(0, MAX_RECENT - 1)]);
  return same ?? producers;
}
