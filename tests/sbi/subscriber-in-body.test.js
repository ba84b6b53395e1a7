import assert from 'node:assert/strict';
import fc from 'fast-check';
import { test } from 'uvu';
import { subscriberInBody } from '../../engine/sbi/subscriber-in-body.ts';
import { parseSubscriber } from '../../engine/sbi/subscriber.ts';

const RUNS = { seed: 1, numRuns: 1500 };
const FIELDS = ['supi', 'a.supi', 'a.b.gpsi', 'gpsi'];

/** Surrounds the body with bytes that would change the answer if they were read. */
function read(body, contentType = 'application/json', fields = FIELDS) {
  const before = Buffer.from('{"supi":"imsi-99999",');
  const content = Buffer.from(body);
  const bytes = Buffer.concat([before, content, Buffer.from('9","supi":"imsi-99999"}')]);
  return subscriberInBody(bytes, before.length, before.length + content.length, contentType, fields);
}

const identities = (document) =>
  FIELDS.map((field) => field.split('.').reduce((value, key) => value?.[key], document))
    .map((value) => (typeof value === 'string' ? parseSubscriber(value) : null))
    .filter(Boolean);

const identity = fc
  .integer({ min: 10000, max: 89999 })
  .chain((n) => fc.constantFrom(`imsi-${n}`, `msisdn-${n}`, `nai-é"${n}`));
const decoy = fc.constantFrom('"supi":"imsi-77777"', '\\', '\\"', '}', ']', ',', '{', null, true, -1.5e30);
const key = fc.constantFrom('supi', 'gpsi', 'a', 'a', 'b', 'a.supi', 'sup', 'supis', '', '"supi', 'é');
const { document } = fc.letrec((tie) => ({
  value: fc.oneof({ maxDepth: 4 }, identity, decoy, tie('document'), fc.array(tie('value'), { maxLength: 2 })),
  document: fc.dictionary(key, tie('value'), { maxKeys: 5 }),
}));
const json = fc.tuple(document, fc.constantFrom('', '\t', '\r\n '), fc.boolean()).map(([value, space, escape]) => {
  const text = JSON.stringify(value, null, space).replaceAll('": ', '" : ');
  return escape ? text.replaceAll('p', '\\u0070').replaceAll('m', '\\u006d') : text;
});

test('agrees with JSON.parse', () => {
  const agrees = (text, bom) => assert.deepEqual(read(bom + text), identities(JSON.parse(text))[0] ?? null);
  fc.assert(fc.property(json, fc.constantFrom('', '\ufeff', ' \n'), agrees), RUNS);
});

test('a cut-off body gives one of its identities whole, or none', () => {
  const whole = (text, cut) => {
    const found = read(Buffer.from(text).subarray(0, cut % text.length));
    assert.ok([null, ...identities(JSON.parse(text))].some((one) => JSON.stringify(one) === JSON.stringify(found)));
  };
  fc.assert(fc.property(json, fc.nat(), whole), RUNS);
  assert.equal(read('{"gpsi":"msisdn-12345","supi":"imsi-12345').gpsi, 'msisdn-12345');
});

test('broken JSON neither throws nor reads past the end', () => {
  const piece = fc.constantFrom('{', '}', '[', ']', '"', '\\', ':', ',', '"a":', '"supi":', '"\\u12"', '"imsi-1');
  fc.assert(
    fc.property(fc.array(piece), (pieces) => read(`{${pieces.join('')}`) === null),
    RUNS,
  );
});

test('skips values of any depth', () => {
  assert.equal(read(`{"a":${'{"a":['.repeat(50_000)}${']}'.repeat(50_000)},"supi":"imsi-12345"}`).supi, 'imsi-12345');
});

test('reads only JSON types', () => {
  const body = '{"supi":"imsi-12345"}';
  assert.equal(read(body, 'Application/JSON; charset=utf-8').supi, 'imsi-12345');
  assert.equal(read(body, 'text/plain'), null);
  assert.equal(read(body, 'multipart/related'), null);
  assert.equal(read(body, 'application/json', []), null);
});

test('reads the JSON root part of a multipart body', () => {
  const part = (type, id) => `--=-B b\r\nContent-Id: ${id}\r\nContent-Type: ${type}\r\n\r\n{"supi":"imsi-${id}"}\r\n`;
  const parts =
    part('application/vnd.3gpp.5gnas', 11111) + part('application/json', 22222) + part('application/json', 33333);
  const type = 'Multipart/Related; type="application/json"; Boundary="=-B b"';
  assert.equal(read(`preamble\r\n${parts}--=-B b--`, type).supi, 'imsi-22222');
  assert.equal(read(parts, `${type}; start="<33333>"`).supi, 'imsi-33333');
  const complete = parts.indexOf('imsi-22222"') + 11;
  for (let cut = 0; cut < parts.length; cut++) {
    assert.equal(read(parts.slice(0, cut), type)?.supi, cut < complete ? undefined : 'imsi-22222');
  }
});

test.run();
