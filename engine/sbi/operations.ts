import { RESOURCES, type Resources } from './resources.ts';
import { standardServiceName } from './services.ts';
import { hasIdentityPrefix } from './subscriber.ts';
import { pathEnd, segmentEnd } from './segments.ts';

export interface Operation {
  /** Named after the resource; '' for a path that is not known. */
  readonly messageType: string;
  /** The path addresses a resource whose id a producer assigned, or something below it. */
  readonly subsequent: boolean;
  /** Dotted JSON paths in the request body, best first. Empty if the body names no subscriber, or the path does. */
  readonly subscriberFields: readonly string[];
}

const UNKNOWN: Operation = { messageType: '', subsequent: false, subscriberFields: [] };
const UNKNOWN_SUBSEQUENT: Operation = { ...UNKNOWN, subsequent: true };
const UNKNOWN_POST: Operation = {
  ...UNKNOWN,
  subscriberFields: ['supi', 'supiOrSuci', 'subscriberIdentifier', 'ueId', 'suci', 'gpsi'],
};

const LETTER_S = 115;

function hasDigit(path: string, start: number, end: number): boolean {
  for (let at = start; at < end; at++) if (path.charCodeAt(at) >= 48 && path.charCodeAt(at) <= 57) return true;
  return false;
}

/** Takes a later segment for an id if it follows a plural or has a digit. Erring that way keeps a request at home. */
function guess(method: string, path: string, at: number, end: number): Operation {
  let subsequent = false;
  for (let slash = at; slash + 1 < end;) {
    const next = segmentEnd(path, slash + 1, end);
    if (hasIdentityPrefix(path, slash + 1)) return UNKNOWN;
    if (slash > at && (path.charCodeAt(slash - 1) === LETTER_S || hasDigit(path, slash + 1, next))) subsequent = true;
    slash = next;
  }
  if (subsequent) return UNKNOWN_SUBSEQUENT;
  return method === 'POST' ? UNKNOWN_POST : UNKNOWN;
}

/** A node of the trie of path segments. */
class Segment {
  readonly name: string;
  readonly fixed: Segment[] = [];
  variable: Segment | null = null;
  withBody: Operation | null = null;
  withoutBody: Operation | null = null;

  constructor(name: string) {
    this.name = name;
  }

  child(name: string): Segment {
    if (name.startsWith('{')) return (this.variable ??= new Segment(name));
    let child = this.fixed.find((segment) => segment.name === name);
    if (child === undefined) this.fixed.push((child = new Segment(name)));
    return child;
  }

  /** The resource that path[slash, end) names below this one. Fixed names come before variables. */
  match(path: string, slash: number, end: number): Segment | null {
    const start = slash + 1;
    if (start >= end) return this.withBody === null ? null : this;
    const next = segmentEnd(path, start, end);
    for (let index = 0; index < this.fixed.length; index++) {
      const child = this.fixed[index];
      if (child.name.length !== next - start || !path.startsWith(child.name, start)) continue;
      return child.match(path, next, end);
    }
    return this.variable === null || next === start ? null : this.variable.match(path, next, end);
  }
}

function expandChoices(template: string): string[] {
  const choice = /\(([^)]*)\)/.exec(template);
  if (choice === null) return [template];
  return choice[1].split('|').flatMap((option) => expandChoices(template.replace(choice[0], option)));
}

function messageTypeOf(segments: readonly string[]): string {
  const [last, before] = segments.filter((segment) => !segment.startsWith('{')).reverse();
  return last.startsWith(':') ? `${before}-${last.slice(1)}` : last;
}

export class Api {
  readonly messageTypes: readonly string[];
  readonly #root = new Segment('');
  // Requests with a body mostly create something, and then have the path that the last one had.
  #lastPath = '';
  #lastAt = -1;
  #lastResource: Segment | null = null;

  constructor(resources: Resources) {
    this.messageTypes = [...new Set(resources.flatMap(expandChoices).map((resource) => this.#add(resource)))];
  }

  /** `at` is the index just after the version segment. */
  find(method: string, path: string, at: number): Operation {
    const isRepeat = at === this.#lastAt && path === this.#lastPath;
    const resource = isRepeat ? this.#lastResource : this.#root.match(path, at, pathEnd(path, at));
    const hasBody = method === 'POST' || method === 'PUT';
    if (hasBody && !isRepeat) [this.#lastPath, this.#lastAt, this.#lastResource] = [path, at, resource];
    return (hasBody ? resource?.withBody : resource?.withoutBody) ?? guess(method, path, at, pathEnd(path, at));
  }

  #add(resource: string): string {
    const [template, ...notes] = resource.split(' ');
    const note = (mark: string): string | undefined => notes.find((text) => text.startsWith(mark))?.slice(1);
    const segments = template.split('/');
    const messageType = note('=') ?? messageTypeOf(segments);
    const node = segments.reduce((parent, name) => parent.child(name.replace(':', '')), this.#root);
    node.withoutBody = { messageType, subsequent: segments.includes('{id}'), subscriberFields: [] };
    node.withBody = { ...node.withoutBody, subscriberFields: note('<')?.split(',') ?? [] };
    return messageType;
  }
}

const GENERIC = new Api([]);
const APIS = new Map(Object.entries(RESOURCES).map(([name, resources]) => [name, new Api(resources)]));

export const apiOf = (serviceName: string): Api => APIS.get(standardServiceName(serviceName)) ?? GENERIC;
