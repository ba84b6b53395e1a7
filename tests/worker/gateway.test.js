import assert from 'node:assert/strict';
import { once } from 'node:events';
import { Agent, get } from 'node:http';
import { test } from 'uvu';
import { startProducer } from '../support/producer.js';
import { startProxy } from '../support/proxy.js';
import { block, rawClient } from '../support/raw-h2.js';
import { until } from '../support/wait.js';

let proxy, producer;
test.before(async () => {
  [proxy, producer] = await Promise.all([startProxy({ workers: 2 }), startProducer()]);
});
test.after(() => Promise.all([proxy.stop(), producer.stop()]));

async function setGateway({ streams = 1000, window = 65535, absolute = true, protocol = 'HTTP' }) {
  const server = {
    port: { number: 80, name: 'http', protocol },
    hosts: ['*'],
    ocscpw_http2protocoloptions: { ocscpw_max_concurrent_streams: streams, ocscpw_initial_window_size: window },
    ocscpw_httpprotocoloptions: { ocscpw_allow_absolute_url: absolute },
  };
  await proxy.api.put('gatewaydetails/scp-gateway', { servers: [server] });
}

const upload = () => block({ ':method': 'POST', ':scheme': 'http', ':path': '/', ':authority': producer.authority });
/** One connection on each worker. */
const twoPeers = async () => [await rawClient(proxy.port), await rawClient(proxy.port)];

test('a lower stream limit reaches open connections, spares their streams and refuses the next', async () => {
  const peers = await twoPeers();
  for (const peer of peers) peer.headers(1, upload(), false).headers(3, upload(), false);
  await until(() => producer.requests.length === 4);
  await setGateway({ streams: 1 });
  for (const peer of peers) {
    assert.equal((await peer.next('SETTINGS')).settings.maxConcurrentStreams, 1);
    peer.headers(5, upload(), true);
    assert.equal((await peer.next('RST_STREAM', 5)).code, 'REFUSED_STREAM');
    peer.data(1, 'a', true).data(3, 'b', true);
    for (const id of [1, 3]) assert.equal((await peer.message(id)).headers[':status'], '200');
    peer.destroy();
  }
});

test('the window reaches open and new connections, and a body that fills it is taken at once', async () => {
  const open = await twoPeers();
  await setGateway({ window: 200_000 });
  for (const peer of open) assert.equal((await peer.next('SETTINGS')).settings.initialWindowSize, 200_000);
  const fresh = await rawClient(proxy.port);
  assert.equal(fresh.peerSettings.initialWindowSize, 200_000);
  for (const peer of [...open, fresh]) {
    peer.headers(1, upload(), false);
    for (let part = 1; part <= 20; part++) peer.data(1, Buffer.alloc(10_000), part === 20);
    assert.equal((await peer.message(1)).headers[':status'], '200');
    assert.equal(producer.requests.at(-1).body.length, 200_000);
    peer.destroy();
  }
});

test('allow_absolute_url and the protocol decide on an open HTTP/1.1 connection', async () => {
  const agent = new Agent({ keepAlive: true, maxSockets: 1 });
  async function statusOf(path) {
    const [response] = await once(get(proxy.url, { agent, path, headers: { host: producer.authority } }), 'response');
    await once(response.resume(), 'end');
    return response.statusCode;
  }
  assert.equal(await statusOf(`${producer.url}/a`), 200);
  await setGateway({ absolute: false });
  assert.deepEqual([await statusOf(`${producer.url}/a`), await statusOf('/a')], [400, 200]);
  await setGateway({ protocol: 'HTTP2' });
  assert.equal(await statusOf('/a'), 505);
  agent.destroy();
});

test.run();
