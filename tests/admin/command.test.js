import assert from 'node:assert/strict';
import { readFileSync } from 'node:fs';
import { test } from 'uvu';
import { request } from '../support/client.js';
import { tempFile } from '../support/files.js';
import { startProducer } from '../support/producer.js';
import { runCommand, startProxy } from '../support/proxy.js';

test('--help and --version', async () => {
  const { version } = JSON.parse(readFileSync(new URL('../../package.json', import.meta.url), 'utf8'));
  assert.deepEqual(await runCommand(['--version']), { code: 0, stdout: `${version}\n`, stderr: '' });
  assert.match((await runCommand(['--help'])).stdout, /--config <file>[^]*--port <n>[^]*--overload-cpu-onset-percent/);
});

test('--check says whether the configuration is valid, listing every fault', async () => {
  const good = tempFile('good.yaml', 'admin: { host: 0.0.0.0 }');
  const passed = await runCommand(['--check', '--admin-allow-unauthenticated'], { env: { SCP_CONFIG: good } });
  assert.deepEqual(passed, { code: 0, stdout: `${good} is valid\n`, stderr: '' });

  const bad = tempFile('bad.yaml', 'worker: 1');
  const { code, stderr } = await runCommand(['--check', '-c', bad, '--port', 'http']);
  assert.equal(code, 1);
  assert.deepEqual(stderr.trim().split('\n'), [
    `scp5g: ${bad}: worker: unknown key; did you mean workers?`,
    'scp5g: --port: signalling.port: must be a whole number from 0 to 65535, not "http"',
  ]);
});

test('a repeated flag adds to a list', async () => {
  const { stderr } = await runCommand(['--check', '--egress-deny', '10.0.0.1,10.0.0.2', '--egress-deny', 'x']);
  assert.match(stderr, /^scp5g: --egress-deny: egress.deny\[2\]/);
});

test('a port in use is one line', async () => {
  const occupant = await startProducer();
  try {
    for (const [section, other] of [
      ['signalling', 'admin'],
      ['admin', 'signalling'],
    ]) {
      assert.deepEqual(await runCommand([`--${section}-port=${occupant.port}`, `--${other}-port=0`]), {
        code: 1,
        stdout: '',
        stderr: `scp5g: cannot listen on ${occupant.authority}: the port is already in use; change ${section}.port (--${section}-port)\n`,
      });
    }
  } finally {
    await occupant.stop();
  }
});

test('flags outrank variables, the printed request works, and log.level holds', async () => {
  const env = { SCP_WORKERS: '3', SCP_LOG_LEVEL: 'warn', SCP_LOGLEVEL: 'debug' };
  const proxy = await startProxy({ scp: { apiPrefix: 'scp' } }, { args: ['--workers', '2'], env });
  try {
    assert.equal(await proxy.metric('scp_worker_up'), 2);
    const url = new URL(/curl .*'(.+)'/.exec(proxy.stdout)[1]);
    const answer = await request(url.origin, { ':path': url.pathname });
    assert.equal(answer.status, 400);
    assert.match(answer.json.detail, /3gpp-Sbi-Target-apiRoot/i);
    proxy.signal('SIGTERM');
    await proxy.exited;
    assert.deepEqual(
      proxy.logs.map(({ level, msg }) => [level, msg.split(' ')[0]]),
      [['warn', 'SCP_LOGLEVEL']],
    );
  } finally {
    await proxy.stop();
  }
});

test.run();
