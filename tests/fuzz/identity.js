// Finding the subscriber in a body or a path, against JSON.parse and URLSearchParams.
import assert from 'node:assert/strict';
import fc from 'fast-check';
import { subscriberInBody } from '../../engine/sbi/subscriber-in-body.ts';
import { subscriberInPath } from '../../engine/sbi/subscriber-in-path.ts';
import { parseSubscriber } from '../../engine/sbi/subscriber.ts';
import { damaged, damagedText, edits } from './bytes.js';

const FIELDS = ['supi', 'ue.supiOrSuci', 'ue.ids.gpsi', 'gpsi'];
const MULTIPART = 'multipart/related; boundary=part';

const digits = fc.stringMatching(/^\d{3,16}$/);
const identity = fc
  .tuple(digits, fc.nat(5), fc.oneof(edits(0), edits(1)))
  .map(([number, kind, damage]) =>
    damagedText(
      [
        `imsi-${number}`,
        `msisdn-${number}`,
        `suci-0-001-01-${number.slice(0, 2)}-0-0-${number}`,
        `suci-1-a-b.test-7-1-2-${number}`,
        `nai-${number}@x.test`,
        `extid-${number}@x.test`,
      ][kind],
      damage,
    ),
  );

const key = fc.oneof(fc.constantFrom('supi', 'gpsi', 'ue', 'ue', 'ids', 'supiOrSuci', 'ue.ids'), fc.string());
const { document } = fc.letrec((tie) => ({
  value: fc.oneof({ maxDepth: 3 }, identity, tie('document'), fc.jsonValue({ maxDepth: 2 })),
  document: fc.dictionary(key, tie('value'), { maxKeys: 5 }),
}));
const json = fc
  .tuple(document, fc.constantFrom('', ' ', '\r\n\t'))
  .map(([value, space]) => Buffer.from(JSON.stringify(value, null, space)));

/** The bytes around the body would change the answer if they were read. */
function inBody(body, contentType) {
  const [before, after] = [Buffer.from('{"supi":"imsi-00000",'), Buffer.from('0","supi":"imsi-00000"}')];
  const bytes = Buffer.concat([before, body, after]);
  return subscriberInBody(bytes, before.length, before.length + body.length, contentType, FIELDS);
}

/** Undefined where JSON.parse has no answer: for text that is not JSON, or in which a key repeats. */
function expectedIn(body) {
  let value;
  try {
    value = JSON.parse(body);
  } catch {
    return undefined;
  }
  const strings = (text) => text.match(/"(?:[^"\\]|\\.)*"/g)?.length;
  if (strings(`${body}`) !== strings(JSON.stringify(value))) return undefined;
  const found = FIELDS.map((field) => field.split('.').reduce((object, name) => object?.[name], value));
  return found.map((text) => typeof text === 'string' && parseSubscriber(text)).find(Boolean) ?? null;
}

const inMultipart = (body) =>
  Buffer.concat([
    Buffer.from('--part\r\nContent-Type: application/json\r\n\r\n'),
    body,
    Buffer.from('\r\n--part\r\nContent-Type: application/vnd.3gpp.5gnas\r\n\r\n{"supi":"imsi-00000"}\r\n--part--'),
  ]);

const word = fc.oneof(
  identity.map(encodeURIComponent).map((text) => text.replace('-', '%2D')),
  identity.map(encodeURIComponent),
  fc.constantFrom('', 'am-data', 'supi='),
);
const parameter = fc.tuple(fc.constantFrom('supi', 'gpsi', 'subscriberId', 'xsupi', 'dnn'), word);

export const properties = {
  'a body, damaged or not, gives what JSON.parse gives': fc.property(json, edits(), (whole, damage) => {
    const body = damaged(whole, damage);
    const [found, expected] = [inBody(body, 'application/json'), expectedIn(body)];
    if (expected !== undefined) assert.deepEqual(found, expected);
    assert.deepEqual(found, subscriberInBody(body, 0, body.length, 'application/json', FIELDS));
  }),

  'a multipart body gives what its JSON part gives': fc.property(
    json,
    edits(),
    edits(1),
    (body, damage, typeDamage) => {
      assert.deepEqual(inBody(inMultipart(body), MULTIPART), expectedIn(body));
      assert.equal(typeof inBody(damaged(inMultipart(body), damage), damagedText(MULTIPART, typeDamage)), 'object');
    },
  ),

  'a path gives its first identity, or else the best in its query': fc.property(
    fc.array(word, { maxLength: 3 }),
    fc.array(parameter, { maxLength: 3 }),
    edits(),
    (segments, parameters, damage) => {
      const query = parameters.map((pair) => pair.join('=')).join('&');
      const path = `/${segments.join('/')}?${query}`;
      const inQuery = ['supi', 'subscriberId', 'gpsi'].map((name) => new URLSearchParams(query).get(name) ?? '');
      const expected = [...segments.map(decodeURIComponent), ...inQuery].map(parseSubscriber).find(Boolean) ?? null;
      assert.deepEqual(subscriberInPath(path, 1), expected);
      assert.equal(typeof subscriberInPath(damagedText(path, damage), 1), 'object');
    },
  ),
};
