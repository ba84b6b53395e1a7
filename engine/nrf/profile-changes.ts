// ChangeItem of TS 29.571. It looks like JSON Patch, but has upper-case operations and `newValue`.
import { isDeepStrictEqual } from 'node:util';
import { excerptOf, isObject, textOf, type Json } from './json.ts';

type Container = Record<string, unknown> | unknown[];

/** The change does not fit the profile as we hold it, so we have missed an earlier one. */
export class ChangeError extends Error {}

function stepsOf(pointer: unknown): string[] {
  const steps = textOf(pointer).split('/');
  if (steps.shift() !== '' || steps.length === 0 || steps.includes('__proto__'))
    throw new ChangeError(`"${excerptOf(pointer)}" does not point to a field`);
  return steps.map((step) => step.replaceAll('~1', '/').replaceAll('~0', '~'));
}

function childOf(parent: unknown, step: string): unknown {
  if (Array.isArray(parent)) return /^\d+$/.test(step) ? parent[Number(step)] : undefined;
  return isObject(parent) && Object.hasOwn(parent, step) ? parent[step] : undefined;
}

function parentOf(profile: Json, steps: readonly string[]): Container {
  const parent = steps.slice(0, -1).reduce<unknown>(childOf, profile);
  if (typeof parent === 'object' && parent !== null) return parent as Container;
  throw new ChangeError(`nothing holds /${excerptOf(steps.join('/'))}`);
}

function put(profile: Json, steps: readonly string[], value: unknown, inserts: boolean): void {
  const parent = parentOf(profile, steps);
  const key = steps.at(-1)!;
  if (value === undefined) throw new ChangeError(`there is no value for /${excerptOf(steps.join('/'))}`);
  if (!Array.isArray(parent)) return void (parent[key] = value);
  const index = key === '-' ? parent.length : /^\d+$/.test(key) ? Number(key) : Infinity;
  if (index > parent.length) throw new ChangeError(`/${excerptOf(steps.join('/'))} is beyond its array`);
  parent.splice(index, inserts ? 0 : 1, value);
}

function take(profile: Json, steps: readonly string[]): unknown {
  const parent = parentOf(profile, steps);
  const key = steps.at(-1)!;
  const value = childOf(parent, key);
  if (!Array.isArray(parent)) delete parent[key];
  else if (value !== undefined) parent.splice(Number(key), 1);
  return value;
}

/** The NRF may report on services that it never showed us. */
function concernsUnseenService(profile: Json, op: unknown, [list, id, ...within]: readonly string[]): boolean {
  if (list !== 'nfServiceList' || id === undefined || !isObject(profile.nfServiceList)) return false;
  return childOf(profile.nfServiceList, id) === undefined && (op !== 'ADD' || within.length > 0);
}

const OTHER_FORM = new Map([
  ['nfServices', 'nfServiceList'],
  ['nfServiceList', 'nfServices'],
]);

/** A change to one form of the services would leave the other as it was, and what it removes would stay. */
function checkForm(profile: Json, [list]: readonly string[]): void {
  const other = OTHER_FORM.get(list);
  if (other && Object.keys(profile[other] ?? {}).length > 0) throw new ChangeError(`we hold the services as ${other}`);
}

const withoutLoad = (fields: unknown): unknown =>
  isObject(fields) ? { ...fields, load: undefined, loadTimeStamp: undefined } : fields;

const servicesWithoutLoad = (services: unknown): unknown =>
  Object.entries(services ?? {}).map(([key, service]) => [key, withoutLoad(service)]);

export function differOnlyInLoad(...profiles: [Json, Json]): boolean {
  const [one, other] = profiles.map((profile) =>
    withoutLoad({
      ...profile,
      nfServices: servicesWithoutLoad(profile.nfServices),
      nfServiceList: servicesWithoutLoad(profile.nfServiceList),
    }),
  );
  return isDeepStrictEqual(one, other);
}

/** A changed copy of the profile. Throws a ChangeError. */
export function applyChanges(original: Json, changes: readonly Json[]): Json {
  const profile = structuredClone(original);
  for (const { op, path, from, newValue } of changes) {
    const steps = stepsOf(path);
    checkForm(profile, steps);
    if (op === 'MOVE') put(profile, steps, take(profile, stepsOf(from)), true);
    else if (concernsUnseenService(profile, op, steps)) continue;
    else if (op === 'ADD' || op === 'REPLACE') put(profile, steps, newValue, op === 'ADD');
    else if (op === 'REMOVE') take(profile, steps);
    else throw new ChangeError(`"${excerptOf(op)}" is not an operation`);
  }
  return profile;
}
