// What stays cached of delegated discovery, and in how much memory.
import { setTimeout as sleep } from 'node:timers/promises';
import type { Script } from '../load/generator.ts';
import { Tally } from '../load/tally.ts';
import { discoveryHeaders } from '../load/traffic.ts';
import { atMost, numberText, type Check } from '../report/results.ts';
import { LOOPBACK } from '../rig/processes.ts';
import { profileOf, supiOf, type NfProfile } from '../sim/profile.ts';
import { byPath, DiscoveryScene, FOR_UDM, get, groupedUdms, GROUPS, numbers } from './discovery-scene.ts';
import { SETTLING_MS, startBlankProducer, type DiscoveryCost } from './discovery-scene.ts';
import type { Suite } from './suite.ts';
import { noneFailed } from './timeline.ts';

const SMFS = 1000;
const DNNS = 45;
/** Several times as many as a worker has room for. */
const PASSING_QUERIES = 60_000;
const SUBSCRIBERS = 100_000;

const forSmf = (factor: string, value: string) =>
  get('/nsmf-pdusession/v1/sm-contexts', {
    ...discoveryHeaders('AMF', 'SMF', 'nsmf-pdusession'),
    [`3gpp-sbi-discovery-${factor}`]: value,
  });
const byDnn: Script = (serial) => forSmf('dnn', `dnn${serial % DNNS}`);
const amidPassing: Script = (serial) =>
  serial % 2 ? byDnn(serial >> 1) : forSmf('requester-nf-instance-fqdn', `amf${serial}.example.org`);

const byHeader = (subscriber: number) =>
  get('/nudm-sdm/v2/shared-data', { ...FOR_UDM, '3gpp-sbi-discovery-supi': supiOf(subscriber) });

/** Each serves all DNNs but one, so no two DNNs have the same answer. */
function smfOf(number: number, port: number): NfProfile {
  const dnnSmfInfoList = numbers(DNNS).flatMap((dnn) => (dnn === number % DNNS ? [] : { dnn: `dnn${dnn}` }));
  const smfInfo = { sNssaiSmfInfoList: [{ sNssai: { sst: 1 }, dnnSmfInfoList }] };
  return { ...profileOf(`smf${number}`, 'SMF', 'here', LOOPBACK, port), smfInfo };
}

/** Not none: an answer from known profiles lasts a minute. */
const fewLookups = (when: string, { lookups, requests }: DiscoveryCost): Check =>
  atMost(`requests that go to the primary ${when}`, (100 * lookups) / requests, 1, '%', 2);

async function manyDnns(scene: DiscoveryScene): Promise<Check[]> {
  await scene.load(`${DNNS} DNNs among ${numberText(SMFS)} SMFs`, byDnn, { requests: 4 * DNNS });
  const again = await scene.load('the same again', byDnn, { requests: 20 * DNNS });
  const name = `the same amid ${numberText(PASSING_QUERIES)} other queries`;
  const amid = await scene.load(name, amidPassing, { requests: 2 * PASSING_QUERIES });
  return [fewLookups('for DNNs that have been seen', again), fewLookups('while other queries pass through', amid)];
}

async function manySubscribers(scene: DiscoveryScene, smf: NfProfile): Promise<Check[]> {
  const all = { requests: SUBSCRIBERS };
  const warm = await scene.load('', (serial) => byPath(serial % GROUPS), { requests: SUBSCRIBERS / 5 });
  const first = await scene.load(
    `${numberText(SUBSCRIBERS)} new subscribers`,
    (serial) => byPath(serial % SUBSCRIBERS),
    all,
  );
  const again = await scene.load('the same again, by header', (serial) => byHeader(serial % SUBSCRIBERS), all);
  await scene.nrf.register({ ...smf, priority: 2 });
  await sleep(SETTLING_MS);
  const changed = await scene.load('the same after an SMF changes', (serial) => byPath(serial % SUBSCRIBERS), all);
  return [
    fewLookups('for subscribers that have been seen', again),
    atMost(
      `memory that ${numberText(SUBSCRIBERS)} subscribers add`,
      Math.max(first.residentMiB, again.residentMiB, changed.residentMiB) - warm.residentMiB,
      100,
      ' MiB',
      0,
    ),
    fewLookups('for a UDM after an SMF has changed', changed),
  ];
}

export const discoveryCaches: Suite = {
  summary: 'Many DNNs, and subscribers that each need the NRF: what reaches the primary and the NRF, and the memory',
  ownProxy: true,
  async run(context) {
    const port = await startBlankProducer(context);
    const smfs = numbers(SMFS).map((number) => smfOf(number, port));
    const dnns = await DiscoveryScene.start(context, smfs);
    const ofDnns = await manyDnns(dnns);
    const subscribers = await DiscoveryScene.start(context, [...groupedUdms(port), smfs[0]]);
    const ofSubscribers = await manySubscribers(subscribers, smfs[0]);
    return {
      tables: [
        { heading: 'DNNs', rows: dnns.rows },
        { heading: 'subscribers', rows: subscribers.rows },
      ],
      checks: [noneFailed(Tally.sum([dnns.total, subscribers.total])), ...ofDnns, ...ofSubscribers],
    };
  },
};
