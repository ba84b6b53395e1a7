import assert from 'node:assert/strict';
import { test } from 'uvu';
import { FieldList } from '../../../engine/http2/field-list.ts';
import { Field, fieldName } from '../../../engine/http2/field.ts';
import { Edits } from '../../../engine/worker/message/edits.ts';

const line = (name, value) => Object.freeze(new Field(fieldName(name), value));
const RECEIVED = Object.freeze([line('a', '1'), line('b', '2'), line('a', '3'), line('c', '4')]);

function sent(edits) {
  const list = FieldList.of(RECEIVED);
  edits.applyTo(list);
  const fields = list.fields.slice(0, list.count);
  assert.equal(list.bytes, FieldList.of(fields).bytes);
  return fields.map(({ name, value }) => name.text + value).join(' ');
}

test('an edit replaces or removes every line of a name, and leaves what was received as it is', () => {
  assert.equal(sent(Edits.set(line('a', '9'))), 'b2 c4 a9');
  assert.equal(sent(Edits.set(line('d', '9'))), 'a1 b2 a3 c4 d9');
  assert.equal(sent(Edits.remove(fieldName('a'))), 'b2 c4');
});

test('later edits outrank earlier ones, which stay usable', () => {
  const first = Edits.set(line('a', '9')).over(Edits.remove(fieldName('b')));
  assert.equal(sent(Edits.remove(fieldName('a')).over(first)), 'c4');
  assert.equal(sent(first), 'c4 a9');
  assert.deepEqual(
    ['a', 'b', 'c'].map((name) => first.lineOf(fieldName(name))),
    [line('a', '9'), null, undefined],
  );
});

test.run();
