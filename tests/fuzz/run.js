// Tries the properties of our own parsers with fresh inputs until the time is up.
import fc from 'fast-check';
import { randomInt } from 'node:crypto';
import { setImmediate as nextTurn } from 'node:timers/promises';
import { parseArgs } from 'node:util';
import { propertiesOf, TARGETS } from './targets.js';

const USAGE = `Usage: npm run fuzz -- [options] [${TARGETS.join(' | ')} ...]
  --seconds N  time for each target (default 60)
  --seed N     seed of the first round; a failure names the one that repeats it`;
const CASES_PER_ROUND = 500;

function readOptions() {
  const { values, positionals } = parseArgs({
    allowPositionals: true,
    options: { seconds: { type: 'string', default: '60' }, seed: { type: 'string', default: `${randomInt(2 ** 30)}` } },
  });
  const [seconds, seed] = [Number(values.seconds), Number(values.seed)];
  const unknown = positionals.find((target) => !TARGETS.includes(target));
  if (unknown !== undefined) throw new Error(`There is no target "${unknown}"`);
  if (!(seconds > 0)) throw new Error('--seconds must be a number above 0');
  if (!Number.isInteger(seed)) throw new Error('--seed must be a whole number');
  return { seconds, seed, targets: positionals.length > 0 ? positionals : TARGETS };
}

function reportFailure(target, name, result) {
  const { stack, actual, expects } = result.errorInstance;
  console.log(`FAIL ${target}: ${name}\n${fc.stringify(result.counterexample)}\n${stack}`);
  if (actual !== expects) console.log(`got      ${JSON.stringify(actual)}\nexpected ${JSON.stringify(expects)}`);
  console.log(`Repeat it: npm run fuzz -- ${target} --seed ${result.seed}\n`);
}

/** A property that fails is reported, shrunk, and left out of later rounds. Returns how many did. */
async function fuzz(target, { seconds, seed }) {
  const properties = new Map(await propertiesOf(target));
  const total = properties.size;
  const deadline = performance.now() + seconds * 1000;
  let cases = 0;
  for (let round = 0; properties.size > 0 && performance.now() < deadline; round++) {
    for (const [name, property] of properties) {
      const result = await fc.check(property, { seed: seed + round, numRuns: CASES_PER_ROUND });
      cases += result.numRuns;
      if (result.failed) {
        reportFailure(target, name, result);
        properties.delete(name);
      }
      await nextTurn();
    }
  }
  console.log(`${target}: ${cases} cases from seed ${seed}; ${properties.size} of ${total} properties held`);
  return total - properties.size;
}

let options;
try {
  options = readOptions();
} catch (error) {
  console.error(`${error.message}\n${USAGE}`);
  process.exit(2);
}
for (const target of options.targets) if ((await fuzz(target, options)) > 0) process.exitCode = 1;
