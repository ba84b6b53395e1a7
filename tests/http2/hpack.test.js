import assert from 'node:assert/strict';
import hpack from 'hpack.js';
import { test } from 'uvu';
import { Flaw } from '../../engine/http2/field.ts';
import { HpackDecoder } from '../../engine/http2/hpack/decoder.ts';
import { HpackEncoder } from '../../engine/http2/hpack/encoder.ts';
import { commonField } from '../../engine/http2/hpack/static-table.ts';
import { integer, literal } from '../support/raw-h2-frames.js';

function decode(parts, decoder = new HpackDecoder()) {
  const bytes = Buffer.concat(parts.map((part) => Buffer.from(part)));
  const fields = [];
  decoder.decode(bytes, 0, bytes.length, { add: (field) => fields.push(field) });
  return fields;
}

/** The first byte of each encoding when a line is received and relayed six times. */
function relayed(line) {
  const [encoder, target] = [new HpackEncoder(), Buffer.alloc(4096)];
  return Array.from({ length: 6 }, () => (encoder.encode(target, 0, decode([line])[0]), target[0] & 0xf0));
}

test('every pair of bytes survives Huffman coding', () => {
  for (let first = 0; first < 256; first++) {
    const text = Array.from({ length: 512 }, (_, i) => (i % 2 ? i >> 1 : first));
    const encoder = hpack.encoder.create();
    encoder.encodeStr(text, true);
    const [{ value }] = decode([[0x0f, 0x04], ...encoder.render()]);
    assert.ok(Buffer.from(value, 'latin1').equals(Buffer.from(text)));
  }
});

test('a value has the same flaws with Huffman coding as without, wherever its odd byte stands', () => {
  const flawsOf = (text, coded) => {
    const encoder = hpack.encoder.create();
    encoder.encodeStr([...Buffer.from(text, 'latin1')], coded);
    return decode([[0x04], ...encoder.render()])[0].flaws;
  };
  assert.deepEqual(
    ['/ab', '/a b', '/a\nb', '/ab '].map((text) => flawsOf(text, true)),
    [0, Flaw.spaced, Flaw.illegal, Flaw.spaced | Flaw.illegal],
  );
  for (let byte = 0; byte < 256; byte++) {
    for (let at = 0; at <= 8; at++) {
      const text = '0'.repeat(at) + String.fromCharCode(byte) + '0'.repeat(8 - at);
      assert.equal(flawsOf(text, true), flawsOf(text, false), `byte ${byte} at ${at}`);
    }
  }
});

for (const [fault, parts] of Object.entries({
  'index 0': [[0x80]],
  'an evicted entry': [literal('a', 'b'.repeat(3000), 0x40), literal('a', 'c'.repeat(3000), 0x40), [0x80 + 63]],
  'an entry after one too large for the table': [literal('a', 'b', 0x40), literal('a', 'c'.repeat(5000), 0x40), [0xbe]],
  'a table larger than we offered': [integer(0x20, 5, 4097)],
  'a size update after a field': [[0x82, 0x20]],
  'an endless integer': [[0xff, 0x80, 0x80, 0x80, 0x80, 0x80, 0]],
  'a string longer than the block': [[0x01, 0x05, 0x61]],
  'a name with no value': [[0x01]],
  'Huffman padding of zeros': [[0x01, 0x81, 0x18]],
  'a whole byte of Huffman padding': [[0x01, 0x82, 0x1f, 0xff]],
  'the Huffman end symbol': [[0x01, 0x84, 0xff, 0xff, 0xff, 0xff]],
})) {
  test(`${fault} is a compression error`, () => {
    assert.throws(
      () => decode(parts),
      (error) => error.code === 9,
    );
  });
}

test('the table holds 128 of the smallest entries', () => {
  const decoder = new HpackDecoder();
  decode(Array(300).fill(literal('', '', 0x40)), decoder);
  assert.equal(decode([integer(0x80, 7, 61 + 128)], decoder).length, 1);
  assert.throws(() => decode([integer(0x80, 7, 61 + 129)], decoder), /no such table entry/);
});

test('a field enters our table once it has repeated', () => {
  assert.deepEqual(relayed(literal('x-often', 'same')), [0, 0, 0, 0x40, 0xb0, 0xb0]);
});

test('a thousand fields that each come rarely do not push out one that comes every time', () => {
  const [encoder, decoder, target] = [new HpackEncoder(), new HpackDecoder(), Buffer.alloc(4096)];
  const field = (name, value) => commonField(name, value.padEnd(60, '.'));
  const rare = Array.from({ length: 1000 }, (_, i) => field('x-producer', `${i}`));
  const [early, late] = [field('x-often', 'early'), field('x-often', 'late')];
  let speltOut = 0;
  for (let i = 0; i < 10_000; i++) {
    const sent = [i < 5000 ? early : late, rare[i % 1000]];
    const middle = encoder.encode(target, 0, sent[0]);
    if (middle > 2) speltOut++;
    const read = decode([target.subarray(0, encoder.encode(target, middle, sent[1]))], decoder);
    assert.equal(`${read.map(({ value }) => value)}`, `${sent.map(({ value }) => value)}`);
  }
  assert.ok(speltOut < 400, `${speltOut} times`);
});

test('credentials, and fields that the sender marked so, are never indexed', () => {
  for (const line of [literal('authorization', 'Bearer a', 0x40), literal('x-private', 'b', 0x10)]) {
    assert.deepEqual(relayed(line), Array(6).fill(0x10));
  }
});

const tokenLine = (value, coded) => {
  const encoder = hpack.encoder.create();
  encoder.encodeStr([...Buffer.from(value, 'latin1')], coded);
  return [[0x1f, 0x08], ...encoder.render()];
};

for (const coded of [true, false]) {
  test(`a token that is sent in full again is decoded once per connection, ${coded ? 'with' : 'without'} Huffman coding`, () => {
    const token = `Bearer ${'eyJhbGci'.repeat(60)}`;
    const decoder = new HpackDecoder();
    const [first, again, after] = decode(
      [...tokenLine(token, coded), ...tokenLine(token, coded), literal('a', 'b')],
      decoder,
    );
    assert.deepEqual(
      [first.name.text, first.value, first.neverIndex, after.value],
      ['authorization', token, true, 'b'],
    );
    assert.equal(again, first);
    assert.notEqual(decode(tokenLine(token, coded))[0], first);

    // These have its length and its last bytes, and so its place.
    for (const other of [token.replace('ci', 'ic'), token.replace('Bearer', 'Beraer'), token]) {
      assert.equal(decode(tokenLine(other, coded), decoder)[0].value, other);
    }
    const [cookie] = decode([[0x1f, 0x11], ...tokenLine(token, coded).slice(1)], decoder);
    assert.deepEqual([cookie.name.text, cookie.value], ['cookie', token]);

    const flawed = tokenLine(token.replace(' ', '\n'), coded);
    for (const { flaws } of decode([...flawed, ...flawed], decoder)) assert.equal(flaws, Flaw.illegal);
    const whole = Buffer.concat(tokenLine(token, coded).map((part) => Buffer.from(part)));
    for (const length of [2, 3, whole.length - 1]) {
      assert.throws(() => decode([whole.subarray(0, length)], decoder), /cut short/);
    }
  });
}

test.run();
