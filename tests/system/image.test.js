// Replays the Dockerfile with no container engine: each stage is a scratch folder, and this Node stands for the base image.
import assert from 'node:assert/strict';
import { execFileSync, spawn } from 'node:child_process';
import { once } from 'node:events';
import { cpSync, existsSync, mkdirSync, readFileSync } from 'node:fs';
import { basename, dirname, join, resolve } from 'node:path';
import { test } from 'uvu';
import { request } from '../support/client.js';
import { tempFolder } from '../support/files.js';
import { startProducer } from '../support/producer.js';
import { until } from '../support/wait.js';

const CHECKOUT = join(import.meta.dirname, '../..');
const BASE_ENV = {
  ...Object.fromEntries(
    Object.entries(process.env).filter(([name]) => !/^(npm_(?!config_(registry|cache|userconfig)$)|NODE$)/.test(name)),
  ),
  PATH: [dirname(process.execPath), ...process.env.PATH.split(':').filter((at) => !at.includes('node_modules'))].join(
    ':',
  ),
  npm_config_prefer_offline: 'true',
};

const stages = new Map();
let stage;
const inStage = (path) => join(stage.root, resolve(stage.workdir, path));

const INSTRUCTIONS = {
  FROM(text) {
    const [image, , name] = text.split(' ');
    assert.equal(image, `node:${process.versions.node.split('.')[0]}-slim`);
    stages.set(name, (stage = { root: tempFolder(), workdir: '/', env: { ...BASE_ENV } }));
  },
  WORKDIR(path) {
    stage.workdir = path;
    mkdirSync(inStage('.'), { recursive: true });
  },
  COPY(text) {
    const from = stages.get(/--from=(\S+)/.exec(text)?.[1] ?? '')?.root ?? CHECKOUT;
    const sources = text.split(' ').filter((word) => !word.startsWith('--'));
    const target = sources.pop();
    for (const source of sources) {
      const to = inStage(target.endsWith('/') ? target + basename(source) : target);
      cpSync(join(from, source), to, { recursive: true, verbatimSymlinks: true });
    }
  },
  RUN(command) {
    assert.doesNotMatch(command, /(^|\s)\//, 'an absolute path would lead out of the scratch folder');
    execFileSync('sh', ['-ec', command], { cwd: inStage('.'), env: stage.env, stdio: 'pipe' });
  },
  ENV(text) {
    for (const [name, value] of text.split(' ').map((pair) => pair.split('='))) {
      stage.env[name] = value.replace(/^\//, `${stage.root}/`).replace('$PATH', stage.env.PATH);
    }
  },
  USER: (user) => (stage.user = user),
  EXPOSE() {},
  ENTRYPOINT: (json) => (stage.entrypoint = JSON.parse(json)),
  CMD: (json) => (stage.cmd = JSON.parse(json)),
};

test('the steps build an image with no compiler, sources or second Node, and not for root', () => {
  const dockerfile = readFileSync(join(CHECKOUT, 'k8s/Dockerfile'), 'utf8');
  for (const [, name, text] of dockerfile.matchAll(/^([A-Z]+) (.*)$/gm)) INSTRUCTIONS[name](text);
  const unwanted = ['engine', 'node_modules/typescript', 'node_modules/uvu', `node_modules/node-linux-${process.arch}`];
  assert.deepEqual(
    unwanted.filter((path) => existsSync(inStage(`/app/${path}`))),
    [],
  );
  assert.match(stage.user, /^[1-9]\d*:/);
});

test('its command forwards, serves the console, and drains on SIGTERM', async () => {
  const [program, ...args] = [
    ...stage.entrypoint,
    ...stage.cmd,
    ...'--host 127.0.0.1 --port 0 --admin-port 0'.split(' '),
  ];
  const child = spawn(program, [...args, '--workers', '1'], { cwd: inStage('.'), env: stage.env });
  const producer = await startProducer();
  let output = '';
  for (const pipe of [child.stdout, child.stderr]) pipe.on('data', (text) => (output += text));
  try {
    await until(() => output.includes('Try it') || child.exitCode !== null, { timeoutMs: 60_000 });
    const [, url, adminUrl] = /signalling +(\S+).*\n +admin +(\S+)/.exec(output) ?? assert.fail(output);
    assert.equal((await request(url, producer.target)).status, 200);
    assert.equal((await fetch(adminUrl)).status, 200);
    child.kill('SIGTERM');
    assert.deepEqual(await once(child, 'exit'), [0, null]);
  } finally {
    child.kill('SIGKILL');
    await producer.stop();
  }
});

test.run();
