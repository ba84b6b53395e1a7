// Header blocks: our decoder and our checks on fields against nghttp2, and our encoder against hpack.js.
import assert from 'node:assert/strict';
import fc from 'fast-check';
import hpack from 'hpack.js';
import { HpackDecoder } from '../../engine/http2/hpack/decoder.ts';
import { HpackEncoder } from '../../engine/http2/hpack/encoder.ts';
import { block, GET, headers, integer } from '../support/raw-h2-frames.js';
import { damaged, edits } from './bytes.js';
import { nghttp2Reads, oursReads } from './readers.js';

const latin1 = (min, max, maxLength) =>
  fc.array(fc.integer({ min, max }), { maxLength }).map((codes) => String.fromCharCode(...codes));
const name = fc.constantFrom('a', 'x-b', 'accept', 'via', 'authorization', '3gpp-sbi-target-apiroot');
const value = fc.oneof(
  fc.constantFrom('', '1', 'application/json'),
  latin1(33, 126, 20),
  latin1(128, 255, 8),
  fc.nat(1500).map((length) => 'v'.repeat(length)),
);

function huffman(text) {
  const bits = Array.from(Buffer.from(text, 'latin1'), (byte) => {
    const [length, code] = hpack.huffman.encode[byte];
    return code.toString(2).padStart(length, '0');
  }).join('');
  return Buffer.from((bits.match(/.{1,8}/g) ?? []).map((byte) => parseInt(byte.padEnd(8, '1'), 2)));
}

const string = (text) =>
  fc.tuple(text, fc.boolean()).map(([characters, coded]) => {
    const bytes = coded ? huffman(characters) : Buffer.from(characters, 'latin1');
    return Buffer.concat([integer(coded ? 0x80 : 0, 7, bytes.length), bytes]);
  });
const index = fc.oneof(fc.integer({ min: 15, max: 61 }), fc.integer({ min: 62, max: 64 }));
const line = fc.oneof(
  index.map((position) => integer(0x80, 7, position)),
  {
    weight: 4,
    arbitrary: fc
      .tuple(fc.constantFrom(0x40, 0x40, 0x00, 0x10), fc.oneof(index, string(name), string(name)), string(value))
      .map(([kind, named, text]) => {
        const start = Buffer.isBuffer(named) ? [Buffer.of(kind), named] : [integer(kind, kind === 0x40 ? 6 : 4, named)];
        return Buffer.concat([...start, text]);
      }),
  },
);
const sizeUpdate = fc.oneof(fc.nat(300), fc.constantFrom(4096, 4097)).map((size) => integer(0x20, 5, size));
const GET_LINES = Buffer.from([0x82, 0x86, 0x84, 0x01, 1, 0x68]);
const encodedBlock = fc
  .tuple(fc.option(sizeUpdate, { freq: 2 }), fc.array(line, { maxLength: 6 }), fc.oneof(edits(0), edits(0), edits(2)))
  .map(([update, lines, damage]) => damaged(Buffer.concat([update ?? Buffer.of(), GET_LINES, ...lines]), damage));

const oddName = fc.oneof(
  fc.constantFrom(':method', ':scheme', ':path', ':authority', ':status', ':protocol', 'host', 'te', 'upgrade'),
  fc.constantFrom('content-length', 'content-length', 'a'),
  latin1(0, 255, 2),
);
const oddValue = fc.oneof(
  fc.constantFrom('', '0', '00', '+0', 'trailers', 'CONNECT', 'OPTIONS', '*', 'nf.test', 'https', '/a b', '200', '204'),
  latin1(0, 255, 3),
  latin1(0, 255, 2).map((text) => `/${text}`),
);
/** A sound head, with pseudo-headers replaced and other fields added. */
const oddHead = (sound) =>
  fc.array(fc.tuple(oddName, oddValue), { maxLength: 3 }).map((fields) => {
    const isSound = ([text]) => Object.hasOwn(sound, text);
    return Object.entries({ ...sound, ...Object.fromEntries(fields.filter(isSound)) }).concat(
      fields.filter((field) => !isSound(field)),
    );
  });

/** The fields that we would relay, decoded afresh so that repeats are the same object, as in the proxy. */
function decoded(fields) {
  const bytes = block(fields);
  const result = [];
  new HpackDecoder().decode(bytes, 0, bytes.length, { add: (field) => result.push(field) });
  return result;
}

const sent = fc.record({
  limits: fc.array(fc.oneof(fc.nat(400), fc.constantFrom(4096, 65_536)), { maxLength: 2 }),
  limited: fc.integer({ min: 0, max: 5 }).map((roll) => roll === 0),
  fields: fc.array(
    fc.tuple(
      name,
      fc.oneof(
        value,
        fc.nat(30).map((n) => `${n}`.repeat(n * 5)),
      ),
    ),
    { maxLength: 12 },
  ),
});

/** The proxy names the producer in words of its own. */
const readdressed = (fields) => [
  [':scheme', 'http'],
  [':authority', 'nf.test'],
  ...fields.filter(([text]) => ![':scheme', ':authority', 'host'].includes(text)),
];

async function assertRelayable(role, fields) {
  const [ours] = oursReads(role, [headers(1, fields, true)]).messages;
  if (!ours?.ended) return;
  const relayed = role === 'server' ? readdressed(ours.fields) : ours.fields;
  // The proxy answers CONNECT itself.
  if (relayed.some((field) => `${field}` === ':method,CONNECT')) return;
  const theirs = await nghttp2Reads(role, headers(1, relayed, true));
  assert.deepEqual(theirs.messages[0]?.fields?.toSorted(), relayed.toSorted());
}

export const properties = {
  'blocks decode, or fail to, as in nghttp2': fc.asyncProperty(
    fc.array(encodedBlock, { minLength: 1, maxLength: 4 }),
    async (blocks) => {
      const bytes = Buffer.concat(blocks.map((one, i) => headers(i * 2 + 1, one, true)));
      const ours = oursReads('server', [bytes]);
      const theirs = await nghttp2Reads('server', bytes);
      assert.equal(ours.error !== undefined, theirs.error !== undefined, `${ours.error} against ${theirs.error}`);
      if (ours.error) return;
      for (const { id, fields } of ours.messages) {
        const other = theirs.messages.find((one) => one.id === id);
        if (other) assert.deepEqual(fields.toSorted(), other.fields.toSorted());
      }
    },
  ),

  // What a producer finds malformed counts against the connection that all consumers share.
  'nghttp2 takes every request head that we take': fc.asyncProperty(oddHead(GET), (fields) =>
    assertRelayable('server', fields),
  ),
  'nghttp2 takes every response head that we take': fc.asyncProperty(oddHead({ ':status': '200' }), (fields) =>
    assertRelayable('client', fields),
  ),

  'hpack.js reads what we encode, as the table fills and changes size': fc.property(
    fc.array(sent, { maxLength: 20 }),
    (blocks) => {
      const encoder = new HpackEncoder();
      const decoder = hpack.decompressor.create({ table: { size: 4096, maxSize: 4096 } });
      for (const { limits, limited, fields } of blocks) {
        if (limited) for (const limit of limits) encoder.limitTable(limit);
        const list = decoded(fields);
        const target = Buffer.alloc(list.reduce((sum, field) => sum + field.size, 6));
        let at = encoder.beginBlock(target, 0);
        for (const field of list) at = encoder.encode(target, at, field);
        decoder.write(target.subarray(0, at));
        decoder.execute();
        const read = [];
        for (let field; (field = decoder.read());) read.push([field.name, field.value]);
        assert.deepEqual(read, fields);
      }
    },
  ),
};
