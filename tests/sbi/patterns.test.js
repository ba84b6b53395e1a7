import assert from 'node:assert/strict';
import fc from 'fast-check';
import { test } from 'uvu';
import { compilePattern, patternRanges } from '../../engine/sbi/patterns.ts';
import { identityKey } from '../../engine/sbi/subscriber.ts';

test('the usual patterns become ranges', () => {
  assert.deepEqual(patternRanges('^imsi-0010177[0-9]{8}$', 'imsi-'), [1001017700000000, 1001017799999999]);
  assert.deepEqual(patternRanges('msisdn-49[1-35]\\d\\d', 'msisdn-'), [149100, 149399, 149500, 149599]);
  assert.equal(patternRanges('imsi-00101.*', 'imsi-').length, 2 * 11);
});

test('other patterns do not', () => {
  const others = [
    '.*',
    'nai-.*',
    'imsi-1\\d+|imsi-2\\d+',
    'imsi-\\d{14}7',
    'imsi-[^1]+',
    'imsi-[5-1]+',
    'imsi-1{7,6}',
    'imsi-+1',
  ];
  for (const source of [...others, `imsi-${'.*'.repeat(200)}`])
    assert.equal(patternRanges(source, 'imsi-'), null, source);
});

test('ranges and RE2 both match what RegExp matches', () => {
  const atom = fc.constantFrom('0', '1', '9', '001', '\\d', '.', '[0-9]', '[1-3]', '[09]', '[0-14-6]', '[\\d]');
  const count = fc.constantFrom('', '', '', '', '?', '*', '+', '{2}', '{5}', '{0,2}', '{3,}');
  const body = fc.array(fc.tuple(atom, count), { minLength: 1, maxLength: 4 }).map((items) => items.flat().join(''));
  const number = fc.string({ unit: fc.constantFrom(...'0011259'), minLength: 5, maxLength: 15 });
  let converted = 0;
  const agree = (digits, anchored, numbers) => {
    const source = anchored ? `^imsi-${digits}$` : `imsi-${digits}`;
    const expected = new RegExp(`^imsi-${digits}$`);
    const matches = compilePattern(source);
    for (const text of numbers) assert.equal(matches(`imsi-${text}`), expected.test(`imsi-${text}`));
    const ranges = patternRanges(source, 'imsi-');
    if (ranges === null) return;
    converted++;
    const edges = ranges.flatMap((key) => [key - 1, key, key + 1]).filter((key) => String(key)[0] === '1');
    const members = fc.sample(fc.stringMatching(new RegExp(`^${digits.replaceAll('.', '\\d')}$`)), {
      seed: 1,
      numRuns: 10,
    });
    for (const text of [...numbers, ...members, ...edges.map((key) => String(key).slice(1))]) {
      if (text.length < 5 || text.length > 15) continue;
      const key = identityKey(text);
      const covered = ranges.some((first, at) => at % 2 === 0 && first <= key && key <= ranges[at + 1]);
      assert.equal(covered, expected.test(`imsi-${text}`), text);
    }
  };
  fc.assert(fc.property(body, fc.boolean(), fc.array(number), agree), { seed: 1, numRuns: 400 });
  assert.ok(converted > 100, `${converted} converted`);
});

test('a pattern matches the whole identity, without backtracking', () => {
  assert.deepEqual(['nai-a', 'nai-b', 'nai-ab', 'xnai-b'].map(compilePattern('nai-a|nai-b')), [
    true,
    true,
    false,
    false,
  ]);
  assert.equal(compilePattern('nai-(a+)+b')(`nai-${'a'.repeat(200)}`), false);
});

test.run();
