// Conversations of frames, whole and damaged, against both of our ends.
import assert from 'node:assert/strict';
import fc from 'fast-check';
import { pattern } from '../http2/ends.js';
import * as wire from '../support/raw-h2-frames.js';
import { damaged, edits, inPieces, pieceSizes } from './bytes.js';
import { nghttp2Reads, OPEN_REQUESTS, oursReads } from './readers.js';

const { frame, uint32s, END_HEADERS, END_STREAM, PADDED, PRIORITY } = wire;

const padding = fc.option(fc.nat(40), { freq: 2 });
const layout = fc.record({ padding, priority: fc.boolean(), cuts: fc.array(fc.nat(60), { maxLength: 2 }) });
const dataFrame = fc.record({ length: fc.oneof({ arbitrary: fc.nat(30), weight: 9 }, fc.nat(4000)), padding });
const message = fc.record({
  layout,
  body: fc.array(dataFrame, { maxLength: 3 }),
  declaresLength: fc.boolean(),
  interim: fc.boolean(),
  trailers: fc.option(layout, { freq: 2 }),
});

const harmless = fc.oneof(
  fc.constant(frame('PING', 0, 0, uint32s(1, 2))),
  fc.constant(frame('PRIORITY', 0, 99, [0, 0, 0, 0, 7])),
  fc.integer({ min: 1, max: 1e6 }).map((increment) => frame('WINDOW_UPDATE', 0, 0, uint32s(increment))),
  fc.nat(5000).map((size) => frame('SETTINGS', 0, 0, wire.settingsPayload({ headerTableSize: size }))),
  fc.nat(100).map((size) => frame('SETTINGS', 0, 0, wire.settingsPayload({ initialWindowSize: size }))),
  fc.nat(20).map((length) => frame(0x77, 0xff, 1, pattern(length))),
);

const word = fc.oneof(fc.nat(12), fc.constantFrom(16_384, 65_535, 2 ** 31 - 1, 2 ** 31, 2 ** 32 - 1));
const wild = fc
  .tuple(fc.nat(10), fc.constantFrom(0, 1, 4, 5, 8, 0x2d), word, fc.array(word, { maxLength: 3 }), fc.nat(3))
  .map(([type, flags, id, words, cut]) => frame(type, flags, id, uint32s(...words).subarray(cut === 3 ? 2 : 0)));

function withPadding(type, flags, id, payload, length) {
  return length === null
    ? frame(type, flags, id, payload)
    : frame(type, flags | PADDED, id, wire.padded(payload, length));
}

function headerFrames(id, fields, last, { padding: length, priority, cuts }) {
  let rest = wire.block(fields);
  const fragments = cuts.map((cut) => [rest.subarray(0, cut), (rest = rest.subarray(cut))][0]).concat([rest]);
  const frames = fragments.map((fragment, i) => {
    const flags = i === fragments.length - 1 ? END_HEADERS : 0;
    if (i > 0) return frame('CONTINUATION', flags, id, fragment);
    const payload = priority ? Buffer.concat([Buffer.of(0, 0, 0, 0, 9), fragment]) : fragment;
    return withPadding('HEADERS', flags | (last ? END_STREAM : 0) | (priority ? PRIORITY : 0), id, payload, length);
  });
  return Buffer.concat(frames);
}

/** The frames of one message; a header block counts as one. */
function framesOf(role, id, { layout: headLayout, body, declaresLength, interim, trailers }) {
  const length = declaresLength ? body.reduce((sum, one) => sum + one.length, 0) : undefined;
  const fields = { ...(role === 'server' ? wire.POST : { ':status': 200 }), 'content-length': length, 'x-id': id };
  const isLast = (position) => trailers === null && position === body.length;
  return [
    ...(interim && role === 'client' ? [wire.headers(id, { ':status': 103 })] : []),
    headerFrames(id, fields, isLast(0), headLayout),
    ...body.map((one, i) => withPadding('DATA', isLast(i + 1) ? END_STREAM : 0, id, pattern(one.length), one.padding)),
    ...(trailers === null ? [] : [headerFrames(id, { 'x-sum': id }, true, trailers)]),
  ];
}

/** Opens the streams in order, then lets `turns` interleave the rest of their frames with the `extras`. */
function converse({ role, messages, extras, turns }) {
  const queues = messages.map((one, i) => framesOf(role, i * 2 + 1, one));
  const frames = queues.map((queue) => queue.shift());
  queues.push([...extras]);
  for (const turn of turns) frames.push(...queues[turn % queues.length].splice(0, 1));
  return Buffer.concat([...frames, ...queues.flat()]);
}

const conversation = (extra) =>
  fc.record({
    role: fc.constantFrom('server', 'client'),
    messages: fc.array(message, { minLength: 1, maxLength: OPEN_REQUESTS }),
    extras: fc.array(extra, { maxLength: 5 }),
    turns: fc.array(fc.nat(OPEN_REQUESTS), { maxLength: 12 }),
  });
const content = ({ id, fields, body, trailers }) => ({ id, fields: fields?.toSorted(), body, trailers });

export const properties = {
  'a sound conversation reads as nghttp2 reads it': fc.asyncProperty(conversation(harmless), async (plan) => {
    const bytes = converse(plan);
    const ours = oursReads(plan.role, [bytes]);
    const theirs = await nghttp2Reads(plan.role, bytes);
    assert.deepEqual([ours.error, theirs.error], [undefined, undefined]);
    assert.equal(ours.messages.filter((one) => one.ended).length, plan.messages.length);
    assert.deepEqual(ours.messages.map(content), theirs.messages.map(content));
  }),

  'any split of any bytes reads the same, and nothing is thrown or left behind': fc.property(
    conversation(fc.oneof(harmless, wild)),
    edits(),
    pieceSizes,
    (plan, damage, sizes) => {
      const bytes = damaged(converse(plan), damage);
      assert.deepEqual(oursReads(plan.role, inPieces(bytes, sizes)), oursReads(plan.role, [bytes]));
    },
  ),

  'a damaged message that we and nghttp2 both take is the same message': fc.asyncProperty(
    conversation(harmless),
    edits(),
    async (plan, damage) => {
      const bytes = damaged(converse(plan), damage);
      const ours = oursReads(plan.role, [bytes]);
      const theirs = await nghttp2Reads(plan.role, bytes);
      if (ours.error || theirs.error) return;
      for (const one of ours.messages.filter(({ id, ended }) => ended && !theirs.resets.includes(id))) {
        assert.deepEqual(content(one), content(theirs.messages.find(({ id }) => id === one.id) ?? {}));
      }
    },
  ),
};
