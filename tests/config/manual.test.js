import assert from 'node:assert/strict';
import { readdirSync, readFileSync } from 'node:fs';
import { test } from 'uvu';
import { loadConfig } from '../../engine/config/load.ts';
import { SETTINGS } from '../../engine/config/settings.ts';
import { COUNTERS } from '../../engine/telemetry/families.ts';
import { tempFile } from '../support/files.js';

const page = (name) => readFileSync(new URL(`../../docs/${name}.md`, import.meta.url), 'utf8');
const manual = page('configuration');
const everyPage = readdirSync(new URL('../../docs/', import.meta.url))
  .flatMap((file) => (file.endsWith('.md') ? page(file.slice(0, -3)) : []))
  .join('\n');
const rows = [...everyPage.matchAll(/^\| `([a-z][\w.]*)` +\|(.*`SCP_\w+` *\|)$/gm)].map(([, key, rest]) => [
  key,
  rest.split('|'),
]);

test('the manual has the keys of the schema, and no others', () => {
  assert.deepEqual(rows.map(([key]) => key).toSorted(), SETTINGS.map(({ key }) => key).toSorted());
});

test('each key is given with its default, flag and variable', () => {
  const cellsOf = new Map(rows);
  for (const { key, shape, flags, variables } of SETTINGS) {
    const [fallback, , names] = cellsOf.get(key).map((cell) => cell.trim());
    if (String(shape.default ?? '')) assert.equal(fallback.split(' ')[0], `\`${shape.default}\``, key);
    assert.equal(names, `\`${flags[0]}\` \`${variables[0]}\``);
  }
});

test('no two keys share a flag', () => {
  const flags = SETTINGS.flatMap((setting) => setting.flags);
  assert.equal(new Set(flags).size, flags.length);
});

test('the example loads', () => {
  const [, example] = /```yaml\n([^`]+)```/.exec(manual);
  assert.equal(loadConfig(tempFile('scp.yaml', example)).scp.fqdn, 'scp.example.org');
});

test('every counter is in the manual', () => {
  assert.deepEqual(
    Object.values(COUNTERS).filter(({ name }) => !everyPage.includes(`\`${name}\``)),
    [],
  );
});

test.run();
