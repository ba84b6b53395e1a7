// curl and h2load, whose HTTP/2 is not ours, reach a producer in both ways of naming it.
import assert from 'node:assert/strict';
import { execFile } from 'node:child_process';
import { promisify } from 'node:util';
import { test } from 'uvu';
import { readSummary } from '../../perf/load/h2load.ts';
import { tempFile } from '../support/files.js';
import { startProducer } from '../support/producer.js';
import { startProxy } from '../support/proxy.js';

const PATH = '/nudm-sdm/v2/imsi-001010000000001/am-data?plmn-id=00101';
/** Larger than the default flow-control window. */
const BODY = JSON.stringify({ data: 'x'.repeat(200_000) });
const bodyFile = tempFile('body.json', BODY);

const producer = await startProducer(({ stream, body }) => {
  stream.respond({ ':status': 200 });
  stream.end(body.length ? body : 'hello');
});
const proxy = await startProxy();

const run = async (command, ...args) => (await promisify(execFile)(command, args, { timeout: 60_000 })).stdout;
const curl = (...args) => run('curl', '-q', '-sS', '--noproxy', '*', '--http2-prior-knowledge', ...args);

const byTarget = ['-H', `3gpp-Sbi-Target-apiRoot: ${producer.url}`, proxy.url + PATH];
const WAYS = {
  'by Target-apiRoot': { curl: byTarget, h2load: byTarget },
  transparently: {
    curl: ['--connect-to', `${producer.authority}:127.0.0.1:${proxy.port}`, producer.url + PATH],
    h2load: [`--connect-to=127.0.0.1:${proxy.port}`, producer.url + PATH],
  },
};

function assertForwarded(count) {
  const received = producer.requests.splice(0);
  assert.equal(received.length, count);
  for (const { headers } of received) {
    assert.deepEqual([headers[':authority'], headers[':path']], [producer.authority, PATH]);
    assert.match(headers.via, /scp\.test/);
  }
}

for (const [way, args] of Object.entries(WAYS)) {
  test(`curl gets and posts ${way}`, async () => {
    assert.equal(await curl(...args.curl), 'hello');
    assert.ok((await curl('--data-binary', `@${bodyFile}`, ...args.curl)) === BODY, 'the body came back changed');
    assertForwarded(2);
  });

  test(`h2load sends on many streams ${way}`, async () => {
    const output = await run('h2load', '--requests=1000', '--clients=4', '--max-concurrent-streams=16', ...args.h2load);
    assert.equal(readSummary(output).requests, 1000);
    assertForwarded(1000);
  });
}

test.after(() => Promise.all([proxy.stop(), producer.stop()]));
test.run();
