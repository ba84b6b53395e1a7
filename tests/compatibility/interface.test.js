// A program that was written against a release keeps working.
import assert from 'node:assert/strict';
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { test } from 'uvu';
import { interfaceOf } from './interface.js';
import { fileOf, RELEASES } from './stored.js';

/**
 * The parts of a forwarding thread can only be made by that thread, from what the primary hands it. These few of them
 * stand alone, and so could be used by a program.
 */
const USABLE_IN_WORKER =
  /^(admission\/(allowances|cpu-regulator)|heartbeat|messages\/\w+|observer\/traffic-cells|pools|resolver)\.ts/;

/** A type is no part of a running program, and the package has no declarations. */
const RENAMED_TYPES = readFileSync(join(import.meta.dirname, 'renamed-types.txt'), 'utf8').split('\n');

function isPromised(line) {
  const [kind, file] = line.split(' ');
  const [, inWorker] = file.split('engine/worker/');
  if (kind !== 'export') return true;
  return !RENAMED_TYPES.includes(line) && (inWorker === undefined || USABLE_IN_WORKER.test(inWorker));
}

let offered;
test.before(async () => (offered = new Set(await interfaceOf(join(import.meta.dirname, '../..')))));

for (const release of RELEASES) {
  const promised = fileOf(release, 'interface.txt').trim().split('\n').filter(isPromised);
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
