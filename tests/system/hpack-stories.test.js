// The stories of http2jp/hpack-test-case: header blocks as nghttp2 encodes them, with what they mean.
import assert from 'node:assert/strict';
import { existsSync, readdirSync, readFileSync } from 'node:fs';
import hpack from 'hpack.js';
import { test } from 'uvu';
import { HpackDecoder } from '../../engine/http2/hpack/decoder.ts';
import { HpackEncoder } from '../../engine/http2/hpack/encoder.ts';

const DATA = new URL('../../../shared/data/hpack/', import.meta.url);
const present = existsSync(DATA);
if (!present) console.log('Skipped: ../shared/data is absent.');

function checkStory({ cases }, story) {
  const [decoder, encoder] = [new HpackDecoder(), new HpackEncoder()];
  const reader = hpack.decompressor.create({ table: { size: 4096, maxSize: 4096 } });
  const target = Buffer.alloc(65_536);
  for (const { seqno, wire, headers, header_table_size: tableSize } of cases) {
    const [bytes, fields] = [Buffer.from(wire, 'hex'), []];
    const expected = JSON.stringify(headers);
    decoder.decode(bytes, 0, bytes.length, { add: (field) => fields.push(field) });
    const decoded = fields.map(({ name, value }) => ({ [name.text]: value }));
    assert.equal(JSON.stringify(decoded), expected, `${story}, block ${seqno}`);

    if (tableSize !== undefined) encoder.limitTable(tableSize);
    const end = fields.reduce((at, field) => encoder.encode(target, at, field), encoder.beginBlock(target, 0));
    reader.write(Buffer.from(target.subarray(0, end)));
    reader.execute();
    const reread = fields.map(() => reader.read()).map(({ name, value }) => ({ [name]: value }));
    assert.equal(JSON.stringify(reread), expected, `${story}, block ${seqno}, as we encode it`);
  }
}

for (const folder of ['nghttp2/', 'nghttp2-change-table-size/']) {
  (present ? test : test.skip)(`every story in ${folder} decodes, and survives our encoder`, () => {
    const stories = readdirSync(new URL(folder, DATA));
    assert.ok(stories.length > 30);
    for (const story of stories) checkStory(JSON.parse(readFileSync(new URL(folder + story, DATA))), story);
  });
}

test.run();
