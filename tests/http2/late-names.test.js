// Header names that are registered while traffic flows, after peers have sent them.
import assert from 'node:assert/strict';
import { constantField, fieldName, peerFieldName } from '../../engine/http2/field.ts';
import { Head } from '../../engine/http2/head.ts';
import { HpackDecoder } from '../../engine/http2/hpack/decoder.ts';
import { HpackEncoder } from '../../engine/http2/hpack/encoder.ts';
import { END_HEADERS, END_STREAM, frame } from '../support/raw-h2.js';
import { clientAndPeer, connectionSuite, times } from './ends.js';

const test = connectionSuite('late names');

const [INDEXING, PLAIN, NEVER_INDEXED] = [0x40, 0x00, 0x10];
const STATUS_200 = 0x88;
const NEWEST_ENTRY = 0x80 | 62;
const string = (text) => [...(text.length < 127 ? [text.length] : [127, text.length - 127]), ...Buffer.from(text)];
const line = (kind, name, value = 'v') => [kind, ...string(name), ...string(value)];

function decode(decoder, block) {
  const head = new Head({ maxHeaderBytes: 65_536, maxHeaderFields: 100 });
  decoder.decode(Buffer.from(block), 0, block.length, head);
  return head;
}

const forgetPeersNames = () => times(2048, (n) => peerFieldName(`x-filler-${n}`));

for (const [how, text, meanwhile] of [
  ['sent before', 'x-sent', () => {}],
  ["gone from the table of peers' names", 'x-forgotten', forgetPeersNames],
  ['too long for that table', `x-${'long'.repeat(40)}`, () => {}],
]) {
  test(`a name that was ${how} is found, however a later message writes it`, () => {
    const decoder = new HpackDecoder();
    // The repeats put it in the intern table, and the last line in the dynamic one.
    times(4, () => decode(decoder, line(PLAIN, text)));
    const [earlier] = decode(decoder, line(INDEXING, text)).fields;
    const earlierName = earlier.name;
    meanwhile();
    const name = fieldName(text);
    const nameByIndex = [0x0f, 62 - 15, ...string('w')];
    const blocks = [[NEWEST_ENTRY], nameByIndex, line(PLAIN, text), line(NEVER_INDEXED, text)];
    assert.deepEqual(
      blocks.map((block) => decode(decoder, block).find(name)?.value),
      ['v', 'w', 'v', 'v'],
    );
    assert.equal(earlier.name, earlierName, 'a Field that messages in flight hold is left as it was');
  });
}

test('a response that repeats the last one byte for byte has the name, and then its mark', async () => {
  const client = await clientAndPeer();
  let id = -1;
  async function respond(...block) {
    const response = client.request();
    let received;
    response.noteHead = (head) => (received = head);
    await client.peer.sync();
    await client.peer.write(frame('HEADERS', END_HEADERS | END_STREAM, (id += 2), Buffer.from(block))).sync();
    return received;
  }
  const repeat = () => respond(STATUS_200, NEWEST_ENTRY);
  await respond(STATUS_200, ...line(INDEXING, 'x-repeated'));
  assert.equal(await repeat(), await repeat());
  const name = fieldName('x-repeated');
  const head = await repeat();
  assert.deepEqual([head.find(name)?.value, head.isMarked], ['v', false]);
  name.marked = true;
  assert.equal((await repeat()).isMarked, true);
  assert.equal(await repeat(), await repeat());
});

const firstByteOf = (field, encoder = new HpackEncoder(), target = Buffer.alloc(256)) => {
  encoder.encode(target, 0, field);
  return target[0] & 0xf0;
};

test("one peer's never-indexed line leaves the same line of another as it was, and the reverse", () => {
  const sent = (kind) => decode(new HpackDecoder(), line(kind, 'x-shared')).fields[0];
  const shared = times(6, () => sent(PLAIN)).at(-1);
  assert.equal(firstByteOf(sent(NEVER_INDEXED)), NEVER_INDEXED);
  assert.equal(sent(PLAIN), shared);
  assert.equal(firstByteOf(shared), INDEXING);
});

test('a secret is never indexed, though the field is our own or its name became one later', () => {
  assert.equal(firstByteOf(constantField(fieldName('authorization'), 'Bearer a')), NEVER_INDEXED);
  const decoder = new HpackDecoder();
  decode(decoder, line(INDEXING, 'x-api-key'));
  fieldName('x-api-key').secret = true;
  assert.equal(firstByteOf(decode(decoder, [NEWEST_ENTRY]).fields[0]), NEVER_INDEXED);
});

test.run();
