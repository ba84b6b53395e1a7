// What record.js stores with a release, and how the tests read it back.
import assert from 'node:assert/strict';
import { createHash } from 'node:crypto';
import { readdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';

export const RELEASES_FOLDER = join(import.meta.dirname, 'releases');
export const RELEASES = readdirSync(RELEASES_FOLDER);
export const fileOf = (release, name) => readFileSync(join(RELEASES_FOLDER, release, name), 'utf8');
export const jsonOf = (release, name) => JSON.parse(fileOf(release, name));

/** Stands in for the origin of the NRF that was there during the recording. */
export const NRF_ORIGIN = 'http://nrf.invalid';

const digest = (_key, value) =>
  typeof value === 'string' && value.length > 1000 ? createHash('sha256').update(value).digest('hex') : value;

/** The answers to GET on `paths`, with long texts as their digests. */
export async function read(api, paths) {
  const answers = await Promise.all(paths.map(async (path) => [path, await api.get(path)]));
  return JSON.parse(JSON.stringify(Object.fromEntries(answers), digest));
}

/** `actual` without the fields that `expected` lacks. A list keeps all its items. */
function cutTo(expected, actual) {
  if (Array.isArray(expected) && Array.isArray(actual)) return actual.map((item, at) => cutTo(expected[at], item));
  if (expected?.constructor !== Object || actual?.constructor !== Object) return actual;
  return Object.fromEntries(Object.entries(expected).map(([name, part]) => [name, cutTo(part, actual[name])]));
}

/** Today's answers may have more fields, and no other difference. */
export async function assertAnswers(api, expected) {
  assert.deepEqual(cutTo(expected, await read(api, Object.keys(expected))), expected);
}
