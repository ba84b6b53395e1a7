// The fuzzers' properties, on a fixed seed.
import fc from 'fast-check';
import { test } from 'uvu';
import { propertiesOf, TARGETS } from './targets.js';

for (const target of TARGETS) {
  for (const [name, property] of await propertiesOf(target)) {
    test(`${target}: ${name}`, () => fc.assert(property, { seed: 1, numRuns: 150 }));
  }
}

test.run();
