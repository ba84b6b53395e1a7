import type { Config } from '../../engine/config/schema.ts';
import type { Status } from '../api/status.ts';
import { counted, dialectInUse, figure, milliseconds, nrfState, problems } from '../console/page/format.ts';
import { RESOURCE_NAMES, timeSpan } from '../console/page/format.ts';
import { callAdmin, type AdminClientOptions } from './client.ts';
import { columns, print, printJson, section } from './print.ts';

const MAX_DETAILS = 5;

function nrfLine(nrf: Status['nrf']): string {
  if (nrf.apiRoots.length === 0) return 'none configured';
  return [nrfState(nrf), nrf.current, nrf.lastError].filter(Boolean).join('; ');
}

function summary({ traffic, overload, nrf, dialect, revision, generation, storeReachable }: Status): string[] {
  const responses = Object.entries(traffic.responses).map(([statusClass, count]) => `${statusClass} ${figure(count)}`);
  const usage = overload.map(
    ({ resource, usagePercent, overloaded }) =>
      `${RESOURCE_NAMES[resource]} ${Math.round(usagePercent)}%${overloaded ? ' (OVERLOADED)' : ''}`,
  );
  return columns([
    ['Requests', `${figure(traffic.requests)} (${responses.join(', ')}); ${counted(traffic.reroutes, 'reroute')}`],
    ['In use', usage.join(', ')],
    ['NRF', nrfLine(nrf)],
    ['Dialect', dialect ? dialectInUse(dialect) : 'standard'],
    [
      'Settings',
      `revision ${revision}, routing table generation ${generation}${storeReachable ? '' : '; etcd does not answer, or takes no writes'}`,
    ],
  ]);
}

function noticeList({ notices, noticeCounts }: Status): string[] {
  const omitted = Object.values(noticeCounts).reduce((sum, count) => sum + count) - notices.length;
  const lines = notices.flatMap(({ severity, message, details }) => [
    [severity.toUpperCase(), message],
    ...details.slice(0, MAX_DETAILS).map((detail) => ['', `  ${detail}`]),
    ...(details.length > MAX_DETAILS ? [['', `  and ${details.length - MAX_DETAILS} more; --json has them`]] : []),
  ]);
  return [...columns(lines), ...(omitted > 0 ? [`and ${figure(omitted)} more`] : [])];
}

function workerTable({ workers }: Status): string[] {
  const rows = workers.map((worker) => [
    worker.index,
    !worker.serving
      ? 'not serving'
      : worker.overloaded
        ? `${worker.flooded ? 'flooded, ' : ''}shedding ${figure(worker.shedPercent)}%`
        : 'serving',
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
export async function showStatus(config: Config, words: string[], options: AdminClientOptions): Promise<void> {
  const status = await callAdmin<Status>(config, options, `status?${new URLSearchParams({ search: words.join(' ') })}`);
  const { name, version, readiness, uptimeSeconds } = status;
  if (readiness !== 'ready') process.exitCode = 1;
  if (options.json) return printJson(status);
  // An SCP of an earlier release has no notices, and no dialect.
  const hasNotices = status.notices?.length > 0;
  const trouble = hasNotices ? problems(status.noticeCounts) : '';
  print([
    `${name}: ${readiness}${trouble && ` with ${trouble}`}, up ${timeSpan(uptimeSeconds)}, scp5g ${version}`,
    ...summary(status).map((line) => `  ${line}`),
    ...(hasNotices ? section('Notices', noticeList(status)) : []),
    ...section('Workers', workerTable(status)),
    ...section('Producers', producerTable(status)),
  ]);
}
