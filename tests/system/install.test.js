// The ways that users get the command, each outside the checkout and on the host's own Node, however old.
import assert from 'node:assert/strict';
import { execFile, spawn } from 'node:child_process';
import { once } from 'node:events';
import { cpSync, existsSync, readFileSync, symlinkSync, writeFileSync } from 'node:fs';
import { delimiter, join } from 'node:path';
import { promisify } from 'node:util';
import { test } from 'uvu';
import { connect, request } from '../support/client.js';
import { tempFile, tempFolder } from '../support/files.js';
import { answerOk, startProducer } from '../support/producer.js';
import { until } from '../support/wait.js';

const CHECKOUT = join(import.meta.dirname, '../..');
const CONFIG = { workers: 2, signalling: { port: 0 }, admin: { port: 0 }, overload: { cpu: { onsetPercent: 100 } } };
const scratch = tempFolder();
const repository = join(scratch, 'repository');

/** A user's shell: without what `npm run` added, the bundled Node above all. */
const env = {
  ...Object.fromEntries(
    Object.entries(process.env).filter(([name]) => !/^(npm_(?!config_(registry|cache|userconfig)$)|NODE$)/.test(name)),
  ),
  PATH: process.env.PATH.split(delimiter)
    .filter((folder) => !folder.includes('node_modules/.bin'))
    .join(delimiter),
};
const run = (cwd, command, ...args) => promisify(execFile)(command, args, { cwd, env });
const npm = (cwd, ...args) => run(cwd, 'npm', ...args, '--prefer-offline', '--no-audit', '--no-fund');

const producer = await startProducer((received) => received.headers[':path'] === '/held' || answerOk(received));

async function start(cwd, command, ...args) {
  const child = spawn(command, [...args, '--config', tempFile('config.json', JSON.stringify(CONFIG))], { cwd, env });
  let output = '';
  let exit;
  for (const pipe of [child.stdout, child.stderr]) pipe.on('data', (chunk) => (output += chunk));
  // The pipes close only when every process that inherited them has ended.
  child.on('close', (code, signal) => (exit = { code, signal }));
  const addresses = () => /signalling +(http:\S+).*\n +admin +(http:\S+)/.exec(output);
  await until(() => addresses() || exit, { timeoutMs: 60_000 });
  assert.ok(!exit, output);
  const [, url, adminUrl] = addresses();
  return { child, url, adminUrl, ended: () => until(() => exit, { what: 'the command and its children to end' }) };
}

async function forwardsOnTwoWorkersAndDrains({ child, url, adminUrl, ended }) {
  try {
    const sessions = [await connect(url), await connect(url)];
    for (const session of sessions) assert.equal((await request(session, producer.target)).text, '{"ok":true}');
    const metrics = await (await fetch(`${adminUrl}/metrics`)).text();
    assert.equal(metrics.match(/^scp_connections_accepted_total\{worker="\d"\} 1$/gm)?.length, 2, metrics);

    for (const file of ['', 'console/main.js', 'console/base.css', 'console/uplot.js']) {
      assert.equal((await fetch(`${adminUrl}/${file}`)).status, 200, file);
    }

    producer.requests.length = 0;
    const answer = request(sessions[0], { ':path': '/held', ...producer.target });
    const held = await until(() => producer.requests[0]);
    child.kill('SIGTERM');
    await once(sessions[0], 'goaway', { signal: AbortSignal.timeout(30_000) });
    answerOk(held);
    assert.equal((await answer).text, '{"ok":true}');
    assert.deepEqual(await ended(), { code: 0, signal: null });
  } finally {
    child.kill('SIGKILL');
  }
}

async function endsWhenKilled({ child, ended }) {
  child.kill('SIGKILL');
  assert.deepEqual(await ended(), { code: null, signal: 'SIGKILL' });
}

/** A repository of the working tree, so that changes not yet committed are tested too. */
async function snapshot() {
  const { stdout } = await run(CHECKOUT, 'git', 'ls-files', '-z', '--cached', '--others', '--exclude-standard');
  for (const file of stdout.split('\0').filter((name) => name && existsSync(join(CHECKOUT, name)))) {
    cpSync(join(CHECKOUT, file), join(repository, file));
  }
  const git = (...args) => run(repository, 'git', '-c', 'user.name=test', '-c', 'user.email=test@localhost', ...args);
  await git('init');
  await git('add', '--all');
  await git('commit', '--no-gpg-sign', '--message=Snapshot');
}

await snapshot();

test.after(() => producer.stop());

test('the lock file names every bundled Node and no registry', () => {
  const { packages } = JSON.parse(readFileSync(join(CHECKOUT, 'package-lock.json'), 'utf8'));
  for (const name of Object.keys(packages[''].optionalDependencies)) assert.ok(packages[`node_modules/${name}`], name);
  for (const [name, { resolved }] of Object.entries(packages)) assert.equal(resolved, undefined, name);
});

test('npm start builds and runs a checkout', async () => {
  // `npm ci` has made these already, and takes half a minute.
  symlinkSync(join(CHECKOUT, 'node_modules'), join(repository, 'node_modules'));
  await forwardsOnTwoWorkersAndDrains(await start(repository, 'npm', 'start', '--'));
  await endsWhenKilled(await start(repository, 'npm', 'start', '--'));
});

test('npm start runs the source as it is now', async () => {
  const main = join(repository, 'admin/main.ts');
  const source = readFileSync(main, 'utf8');
  writeFileSync(main, `console.log('edited');`);
  const { stdout } = await run(repository, 'npm', 'start', '--silent').finally(() => writeFileSync(main, source));
  assert.equal(stdout, 'edited\n');
});

test('a tarball, installed globally', async () => {
  const [{ filename, files }] = JSON.parse(
    (await npm(repository, 'pack', '--json', '--pack-destination', scratch)).stdout,
  );
  for (const { path } of files) assert.match(path, /^(dist\/(engine|admin)\/|package\.json$|README\.md$|LICENSE$)/);
  const prefix = join(scratch, 'global');
  await npm(scratch, 'install', '--global', '--prefix', prefix, join(scratch, filename));
  await forwardsOnTwoWorkersAndDrains(await start(scratch, join(prefix, 'bin/scp5g')));
  await endsWhenKilled(await start(scratch, join(prefix, 'bin/scp5g')));
});

test('an old Node with no bundled one is told what to install', async () => {
  const launcher = join(scratch, 'launcher.mjs');
  cpSync(join(repository, 'dist/admin/launcher.js'), launcher);
  const pretend = `data:text/javascript,Object.defineProperty(process.versions, 'node', { value: '24.19.0' })`;
  const { code, stderr } = await run(scratch, process.execPath, '--import', pretend, launcher).catch((error) => error);
  assert.equal(code, 1);
  assert.match(stderr, /Node 24\.19\.0 cannot .* Install the latest Node 24/);
});

test('a git URL, installed in a project', async () => {
  const project = tempFolder({ 'package.json': '{}' });
  await npm(project, 'install', `git+file://${repository}`);
  await forwardsOnTwoWorkersAndDrains(await start(project, join(project, 'node_modules/.bin/scp5g')));
});

test.run();
