// Compiles engine/ and admin/ into dist/ unless it is up to date. Plain JavaScript: `npm ci` runs it on any Node.
import { spawnSync } from 'node:child_process';
import { createHash } from 'node:crypto';
import { chmodSync, cpSync, existsSync, readdirSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { join, resolve } from 'node:path';
import { fileURLToPath } from 'node:url';

const COMPILER = 'node_modules/typescript/bin/tsc';
const WORKER = 'dist/engine/worker/main.js';
const FINGERPRINT = 'dist/.fingerprint';

process.chdir(fileURLToPath(new URL('..', import.meta.url)));
const SOURCES = ['engine', 'admin']
  .flatMap((folder) => readdirSync(folder, { recursive: true }).map((name) => join(folder, name)))
  .sort();
/** The console's files that need no compiling. */
const ASSETS = SOURCES.filter((file) => /\.(html|css|svg)$/.test(file));

/** Contents, not times: a checkout of another branch or a deleted file must count as a change. */
function fingerprint() {
  const sources = SOURCES.filter((file) => file.endsWith('.ts'));
  const hash = createHash('sha256');
  for (const file of [
    'package.json',
    'tsconfig.json',
    'admin/build.js',
    'admin/tsconfig.build.json',
    ...sources,
    ...ASSETS,
  ]) {
    hash.update(`${file}\0`).update(readFileSync(file));
  }
  return hash.digest('hex');
}

/**
 * V8 reads an imported constant or function through a cell at every use, but folds one of the same module into the code
 * that it compiles. So the worker, which is the hot path, becomes one module.
 */
async function bundleWorker() {
  const { rollup } = await import('rollup');
  // The memory meter empties the spare buffers from outside, and must find the same ones.
  const external = (id) => !/^[./]/.test(id) || id.endsWith('/spare-buffers.js');
  const bundle = await rollup({ input: resolve(WORKER), external, treeshake: 'safest' });
  await bundle.write({ file: WORKER, format: 'es' });
}

const current = fingerprint();
if (!existsSync(FINGERPRINT) || readFileSync(FINGERPRINT, 'utf8') !== current) {
  if (!existsSync(COMPILER)) {
    // npm lets --global leak into the install that prepares a git dependency, which then gets no compiler.
    const remedy =
      process.env.npm_config_global === 'true'
        ? 'npm cannot build during a global install. Pack first: npm install --global "$(npm pack --silent SOURCE)"'
        : 'Run `npm ci --include=dev` first.';
    console.error(`Cannot build dist/: TypeScript is not installed. ${remedy}`);
    process.exit(1);
  }
  rmSync('dist', { recursive: true, force: true });
  // The compiler's messages go to stderr, which keeps stdout for `npm pack --json` and the like.
  const { status } = spawnSync(process.execPath, [COMPILER, '-p', 'admin/tsconfig.build.json'], { stdio: [0, 2, 2] });
  if (status !== 0) process.exit(1);
  await bundleWorker();
  for (const file of ASSETS) cpSync(file, join('dist', file));
  chmodSync('dist/admin/launcher.js', 0o755);
  writeFileSync(FINGERPRINT, current);
}
