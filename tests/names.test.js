import assert from 'node:assert/strict';
import { globSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { test } from 'uvu';

test('no two exported types have one name', () => {
  const types = globSync(join(import.meta.dirname, '../{engine,admin,perf}/**/*.ts')).flatMap((file) =>
    Array.from(
      readFileSync(file, 'utf8').matchAll(/^export (?:abstract )?(?:class|interface|type) (\w+)/gm),
      ([, name]) => ({ name, file }),
    ),
  );
  assert.ok(types.length > 100);
  const repeated = [...Map.groupBy(types, ({ name }) => name).values()].filter((all) => all.length > 1);
  assert.deepEqual(
    repeated.flat().map(({ name, file }) => `${name} ${file}`),
    [],
  );
});

test.run();
