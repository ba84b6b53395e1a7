// Endpoints come and go, many more than a worker counts under their own labels.
import { discoveryHeaders, jsonOfSize } from '../load/traffic.ts';
import { atLeast, atMost, type Findings, type Row } from '../report/results.ts';
import { median, sum } from '../report/statistics.ts';
import { API, type Admin } from '../rig/admin.ts';
import { Answers, startProducer } from '../rig/producer.ts';
import { profilesOf, type Profile } from '../rig/topology.ts';
import { SimClient } from '../sim/client.ts';
import type { Context, Suite } from './suite.ts';
import { openTarget } from './target.ts';

const ROUNDS = 21;
const AT_ONCE = 1000;
const IN_FLIGHT = 50;
const SENT = 'ocscp_metric_total_http_tx_req';
const HEADERS = discoveryHeaders('AMF', 'UDM', 'nudm-sdm');

const udmsOf = (apiRoot: string, number: number): Profile[] =>
  profilesOf({ nfType: 'UDM', apiRoot, count: AT_ONCE, number });

function pathServedBy({ udmInfo }: Profile): string {
  const [{ start }] = (udmInfo as { supiRanges: { start: string }[] }).supiRanges;
  return `/nudm-sdm/v2/imsi-${start}/am-data`;
}

async function replaceProfiles({ url }: Admin, nfProfiles: Profile[]): Promise<void> {
  const headers = { 'content-type': 'application/json' };
  const answer = await fetch(`${url}${API}import`, {
    method: 'POST',
    headers,
    body: JSON.stringify({ version: 1, nfProfiles }),
  });
  const text = await answer.text();
  if (!answer.ok) throw new Error(`an import was answered ${answer.status}: ${text.slice(0, 500)}`);
}

/** One request to each. Returns the time that each took. */
async function callEach(client: SimClient, profiles: Profile[]): Promise<number[]> {
  const times: number[] = [];
  const queue = profiles.values();
  async function work(): Promise<void> {
    for (const profile of queue) {
      const startedAt = performance.now();
      const { status } = await client.send({ method: 'GET', path: pathServedBy(profile), headers: HEADERS });
      if (status !== 200) throw new Error(`a request was answered ${status}`);
      times.push(performance.now() - startedAt);
    }
  }
  await Promise.all(Array.from({ length: IN_FLIGHT }, work));
  return times;
}

async function run(context: Context): Promise<Findings> {
  const { stack, producerHost: host } = context;
  const target = await openTarget(context, { wide: true });
  const answers = new Answers(udmsOf('http://any:80', 0).map(pathServedBy), jsonOfSize(100));
  const { apiRoot } = stack.use(await startProducer({ answers, cores: target.cores.load, host }));
  const client = stack.adopt(new SimClient(target.url), (opened) => opened.close());
  const rows: Row[] = [];
  let fewestOwn = AT_ONCE;
  let mostMiscounted = 0;
  for (let round = 0; round < ROUNDS; round++) {
    const profiles = udmsOf(apiRoot, round);
    await replaceProfiles(target.admin, profiles);
    const times = await callEach(client, profiles);
    const metrics = await target.admin.metrics();
    // The ids of a round differ only in their last group.
    const own = metrics(SENT, profiles[0].nfInstanceId.slice(0, -12)).length;
    fewestOwn = Math.min(fewestOwn, own);
    mostMiscounted = Math.max(mostMiscounted, Math.abs(sum(metrics(SENT)) - (round + 1) * AT_ONCE));
    if (round % 5 !== 0) continue;
    const { residentMiB } = await target.usage();
    rows.push({ name: `${round * AT_ONCE}`, cells: { p50Ms: median(times), residentMiB }, informative: true });
  }
  return {
    tables: [{ heading: 'endpoints departed', rows }],
    checks: [
      atLeast('Live endpoints with series of their own, in the worst round', fewestOwn, AT_ONCE, '', 0),
      atMost('Requests by which the sum over all series was ever wrong', mostMiscounted, 0, '', 0),
    ],
  };
}

export const endpointChurn: Suite = {
  summary: '20,000 endpoints come and go, 1,000 at a time; the live ones must have metrics of their own',
  ownProxy: true,
  run,
};
