// A program that was written against a release keeps working.
import assert from 'node:assert/strict';
import { join } from 'node:path';
import { test } from 'uvu';
import { interfaceOf } from './interface.js';
import { fileOf, RELEASES } from './stored.js';

let offered;
test.before(async () => (offered = new Set(await interfaceOf(join(import.meta.dirname, '../..')))));

for (const release of RELEASES) {
  const promised = fileOf(release, 'interface.txt').trim().split('\n');
  for (const [kind, lines] of Map.groupBy(promised, (line) => line.split(' ')[0])) {
    test(`every ${kind} of ${release} is still there`, () => {
      assert.deepEqual(
        lines.filter((line) => !offered.has(line)),
        [],
      );
    });
  }
}

test.run();
