import type { Config } from '../../engine/config/schema.ts';
import type { Status } from '../api/status.ts';
import { counted, figure, milliseconds, nrfState, RESOURCE_NAMES, timeSpan } from '../console/page/format.ts';
import { callAdmin, type ClientOptions } from './client.ts';
import { columns, print, section } from './print.ts';

function nrfLine(nrf: Status['nrf']): string {
  if (nrf.apiRoots.length === 0) return 'none configured';
  return [nrfState(nrf), nrf.current, nrf.lastError].filter(Boolean).join('; ');
}

function summary({ traffic, overload, nrf, revision, generation, storeReachable }: Status): string[] {
  const responses = Object.entries(traffic.responses).map(([statusClass, count]) => `${statusClass} ${figure(count)}`);
  const usage = overload.map(
    ({ resource, usagePercent, overloaded }) =>
      `${RESOURCE_NAMES[resource]} ${Math.round(usagePercent)}%${overloaded ? ' (OVERLOADED)' : ''}`,
  );
  return columns([
    ['Requests', `${figure(traffic.requests)} (${responses.join(', ')}); ${counted(traffic.reroutes, 'reroute')}`],
    ['In use', usage.join(', ')],
    ['NRF', nrfLine(nrf)],
    [
      'Settings',
      `revision ${revision}, routing table generation ${generation}${storeReachable ? '' : '; etcd does not answer'}`,
    ],
  ]);
}

function workerTable({ workers }: Status): string[] {
  const rows = workers.map((worker) => [
    worker.index,
    !worker.serving ? 'not serving' : worker.overloaded ? `shedding ${figure(worker.shedPercent)}%` : 'serving',
    `${Math.round(worker.busyPercent)}%`,
    milliseconds(worker.loopDelayMs),
    worker.requestsInFlight,
    `${worker.consumerConnections} in, ${worker.producerConnections} out`,
  ]);
  return columns([['WORKER', 'STATE', 'BUSY', 'DELAY', 'IN FLIGHT', 'CONNECTIONS'], ...rows]);
}

function producerTable({ producers, omittedProducers }: Status): string[] {
  if (producers.length === 0) return ['none'];
  const rows = producers.map(({ name, nfInstanceId, nfType, locality, source, load, health, faults }) => [
    nfType,
    locality || '-',
    name || nfInstanceId,
    source,
    `${load}%`,
    faults.length > 0 ? `${health}: ${faults.join(', ')}` : health,
  ]);
  const rest = omittedProducers > 0 ? [`and ${figure(omittedProducers)} more; give words to search for`] : [];
  return [...columns([['TYPE', 'SITE', 'PRODUCER', 'SOURCE', 'LOAD', 'HEALTH'], ...rows]), ...rest];
}

/** `words` narrow the list of producers. The exit status is 1 unless the SCP is ready. */
export async function showStatus(config: Config, words: string[], options: ClientOptions): Promise<void> {
  const status = await callAdmin<Status>(config, options, `status?${new URLSearchParams({ search: words.join(' ') })}`);
  const { name, version, readiness, uptimeSeconds } = status;
  if (readiness !== 'ready') process.exitCode = 1;
  if (options.json) return console.log(JSON.stringify(status, null, 2));
  print([
    `${name}: ${readiness}, up ${timeSpan(uptimeSeconds)}, scp5g ${version}`,
    ...summary(status).map((line) => `  ${line}`),
    ...section('Workers', workerTable(status)),
    ...section('Producers', producerTable(status)),
  ]);
}
