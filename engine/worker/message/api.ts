import type { ServiceRules } from '../../routing/rules.ts';
import { codesOf, startsWithCodes } from '../../sbi/characters.ts';
import { apiOf, type Api as Operations } from '../../sbi/operations.ts';
import { endsSegment } from '../../sbi/segments.ts';
import { subscriberInPath } from '../../sbi/subscriber-in-path.ts';
import type { Subscriber } from '../../sbi/subscriber.ts';

/** One major version of one service, as requests name it. */
export class ServiceApi {
  /** As it stands in a path: `/nudm-sdm/v2`. */
  readonly text: string;
  readonly serviceName: string;
  /** -1 if the path gives none. */
  readonly major: number;
  readonly service: ServiceRules;
  readonly operations: Operations;
  private readonly codes: Uint8Array;
  /** A path without a subscriber is mostly a collection's, and comes again and again. */
  private lastAnonymousPath = '';

  constructor(text: string, serviceName: string, major: number, service: ServiceRules) {
    this.text = text;
    this.codes = codesOf(text);
    this.serviceName = serviceName;
    this.major = major;
    this.service = service;
    this.operations = apiOf(serviceName);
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
}
