// Records what a release offers and stores: node tests/compatibility/record.js CHECKOUT. It needs etcd and etcdctl.
import assert from 'node:assert/strict';
import { existsSync, mkdirSync, readFileSync, writeFileSync } from 'node:fs';
import { join, resolve } from 'node:path';
import { startEtcd } from '../support/etcd.js';
import { tempFolder } from '../support/files.js';
import { nfProfile, serviceAt, startNrf } from '../support/nrf.js';
import { until } from '../support/wait.js';
import { importFrom, interfaceOf } from './interface.js';
import { NRF_ORIGIN, read, RELEASES_FOLDER } from './stored.js';

const root = resolve(process.argv[2]);
const { version } = JSON.parse(readFileSync(join(root, 'package.json'), 'utf8'));
const { startProxy } = await importFrom(root, 'tests/support/proxy.js');
const files = {};

const idOf = (number) => `00000000-0000-4000-8000-00000000000${number}`;
const service = (name, more) =>
  serviceAt(0, name, { ipEndPoints: [{ ipv4Address: '192.0.2.1', port: 8000 }], ...more });
const udm = (number, more) =>
  nfProfile('UDM', [service('nudm-sdm')], { nfInstanceId: idOf(number), ipv4Addresses: ['192.0.2.1'], ...more });
const RANGES = [{ start: '001010000000000', end: '001010000009999' }];

/** The store changes, hides and gives back documents of this file. */
const CONFIG = {
  nfProfiles: [udm(1), udm(2), udm(3)],
  initial: { routingOptions: [{ srv: { name: 'nudr-dr' }, responseTimeout: '3s' }] },
};

const WRITES = [
  ['patch', 'routingoptions/default', { responseTimeout: '2s', srv: { scope: 'Network' } }],
  ['put', 'routingoptions/nudm-sdm', { srv: { name: 'nudm-sdm', loadBalancingAlgorithm: 'Round_Robin' } }],
  ['patch', 'routingoptions/nudm-sdm', { reRouteOnResponseCodeList: ['gateway-error', 404] }],
  ['patch', 'routingoptions/nudm-sdm', { exceptions: { hostNotFound: { responseErrorCode: 502 } } }],
  ['put', 'routingoptions/nacme-own', { srv: { name: 'nacme-own', actions: 'Send_Answer', answer: { message: 'é' } } }],
  ['patch', 'routingoptions/nudr-dr', { responseTimeout: '4s' }],
  ['delete', 'routingoptions/nudr-dr'],
  ['patch', 'canaryrelease/nudm-sdm', { canaryReleaseFlag: true, apiFullVersion: '2.1.0', canaryTraffic: 10 }],
  [
    'put',
    'messagepriority',
    {
      nfServiceName: 'nudm-uecm',
      messageType: 'amf-3gpp-access',
      requestResponse: 'REQUEST',
      whenHeaderNotPresent: { overrideFlag: true, headerValue: '7' },
    },
  ],
  [
    'put',
    'gatewaydetails/scp-gateway',
    { servers: [{ hosts: ['*.example.org'], ocspfw_http2protocoloptions: { ocspfw_max_concurrent_streams: 200 } }] },
  ],
  ['put', 'portconfiguration', { nftype: 'UDM', locality: 'Zürich/1', unsecuredPort: 8000 }],
  [
    'put',
    'servicegroups',
    {
      nfType: 'CHF',
      serviceName: 'nchf-convergedcharging',
      primaryRegionLocalities: ['north'],
      secondaryRegionLocalities: ['south'],
      subsequentRequestRoutePolicy: {
        routePolicy: 'Load_Balance',
        reroutePolicy: { rerouteOptions: 'RerouteAcrossRegion' },
      },
    },
  ],
  [
    'patch',
    'systemoptions',
    {
      overrides: [{ nfType: 'UDR', trafficPolicy: { outlierDetection: { consecutiveErrors: 20 } } }],
      errorCodes: { 'nudr-dr': 429 },
      matedLocalities: [['north', 'south']],
    },
  ],
  ['patch', 'overload', { status: 429, protectedPriorities: [0], memory: { onsetPercent: 100 } }],
  ['put', 'ratelimits', { consumers: [{ nfType: 'AMF', requestsPerSecond: 500, per: 'all' }] }],
  ['patch', 'logging', { access: 'failures' }],
  ['patch', 'tracing', { endpoint: 'http://collector.invalid/v1/traces', samplePercent: 0, followParent: false }],
  ['patch', `nfprofiles/${idOf(1)}`, { locality: 'north', udmInfo: { supiRanges: RANGES } }],
  ['delete', `nfprofiles/${idOf(2)}`],
  ['put', `nfprofiles/${idOf(4)}`, udm(4, { nfInstanceName: 'süd', customInfo: { rack: 7 }, priority: 5 })],
  ['put', `nfprofiles/${idOf(5)}`, udm(5)],
  ['post', 'revisions/20/rollback'],
];

/** Slips that 0.1.0 stored without a word. A release that refuses them as input must still open them. */
const SLIPS = [
  udm(6, { nfServices: undefined, nfservices: [service('nudm-sdm')] }),
  udm(7, { udmInfo: { supiRange: RANGES } }),
  udm(8, { nfServices: [service('NUDM_SDM')] }),
  udm(0, { nfInstanceId: 'undefined' }),
];

/** Not the lists that name every standard service, which may grow. */
const RESOURCES = [
  'export',
  ...['default', 'nudm-sdm', 'nudr-dr', 'nausf-auth'].map((name) => `routingoptions/${name}`),
  'messagepriority?nfServiceName=nudm-uecm&messageType=amf-3gpp-access&requestResponse=REQUEST',
  'nfprofiles',
];

async function configure({ api }) {
  for (const [method, path, body] of WRITES) await api[method](path, body, { from: 'operator@example.org' });
  for (const profile of SLIPS) await api.send('PUT', `nfprofiles/${profile.nfInstanceId}`, profile);
}

async function historyOf({ api }, details = []) {
  const { nfInstanceId, revision } = await api.get('status');
  return { status: { nfInstanceId, revision }, ...(await read(api, ['revisions', ...details])) };
}

async function recordFileStore() {
  const stateDir = tempFolder();
  const proxy = await startProxy({ ...CONFIG, stateDir });
  await configure(proxy);
  files['config.json'] = CONFIG;
  files['in-force.json'] = await read(proxy.api, RESOURCES);
  files['export.json'] = await (await fetch(`${proxy.adminUrl}/soothsayer/v1/export`)).text();
  files['configuration.history.json'] = await historyOf(proxy, ['revisions/7', 'revisions/19', 'revisions/22']);
  files['configuration.journal'] = readFileSync(join(stateDir, 'configuration.journal'), 'utf8');
  await proxy.api.post('revisions/3/rollback');
  files['rolled-back.json'] = await read(proxy.api, ['revisions/3', 'routingoptions/nudm-sdm', 'nfprofiles']);
  await proxy.stop();
}

async function recordEtcd() {
  const [etcd, stateDir] = [await startEtcd(), tempFolder()];
  const start = () => startProxy({ ...CONFIG, stateDir, etcd: { endpoints: [etcd.url] } });
  const first = await start();
  await configure(first);
  await first.stop();
  // A start rewrites the copy as a snapshot with its history, which is also what compaction makes of a journal.
  const proxy = await start();
  assert.deepEqual(await read(proxy.api, RESOURCES), files['in-force.json']);
  files['etcd-copy.journal'] = readFileSync(join(stateDir, 'etcd-copy.journal'), 'utf8');
  files['etcd-copy.history.json'] = await historyOf(proxy);

  // So large a record is stored in parts.
  await proxy.api.put(`nfprofiles/${idOf(9)}`, udm(9, { customInfo: { note: 'large '.repeat(12_000) } }));
  files['etcd.history.json'] = await historyOf(proxy, [`nfprofiles/${idOf(9)}`]);
  const { kvs } = JSON.parse(await etcd.ctl('get', '--prefix', '/scp5g/', '--write-out=json'));
  const lasting = kvs.filter(({ lease }) => lease === undefined);
  files['etcd.json'] = Object.fromEntries(lasting.map(({ key, value }) => [atob(key), value]));
  await Promise.all([proxy.stop(), etcd.kill()]);
}

async function recordTopology() {
  const listed = { nfServices: undefined, nfServiceList: { 'nudm-sdm': service('nudm-sdm') } };
  const nrf = await startNrf([udm(1, { udmInfo: { supiRanges: RANGES } }), udm(2, { ...listed, priority: 9 })]);
  const file = join(tempFolder(), 'nrf-topology.json');
  const proxy = await startProxy({ stateDir: join(file, '..'), nrf: { apiRoots: [nrf.url] } });
  const saved = () => (existsSync(file) ? readFileSync(file, 'utf8') : '');
  await until(() => saved().includes(idOf(2)) && saved().includes(idOf(1)) && saved().includes('/subscriptions/'));
  files['nrf-topology.json'] = saved().replaceAll(nrf.url, NRF_ORIGIN);
  files['learned.json'] = await read(proxy.api, ['nfprofiles?source=nrf']);
  await Promise.all([proxy.stop(), nrf.stop()]);
}

files['interface.txt'] = `${(await interfaceOf(root)).join('\n')}\n`;
await recordFileStore();
await recordEtcd();
await recordTopology();

mkdirSync(join(RELEASES_FOLDER, version));
for (const [name, content] of Object.entries(files)) {
  const text = typeof content === 'string' ? content : `${JSON.stringify(content)}\n`;
  writeFileSync(join(RELEASES_FOLDER, version, name), text);
}
