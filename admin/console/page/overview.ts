import type { ProducerGroup } from '../../api/producer-survey.ts';
import type { Status } from '../../api/status.ts';
import { Chart, type Point } from './chart.ts';
import { h, patch, type Child } from './dom.ts';
import { counted, dialectInUse, figure, milliseconds, nrfState, RESOURCE_NAMES } from './format.ts';
import { ratesBetween, type Rates, type CounterSnapshot } from './rates.ts';
import type { View } from './view.ts';
import { badge, card, code, empty, facts, gauge, muted, table } from './widgets.ts';

const HISTORY_S = 300;
/** The table of services averages over this many readings, so that it can be read. */
const SMOOTHED_READINGS = 10;
/** With more localities than this, the groups are listed and not laid out as a grid. */
const MAX_SITE_COLUMNS = 5;
const MAX_DOTS = 8;

const siteName = (locality: string): string => locality || 'no locality';

function groupTile(group: ProducerGroup): HTMLElement {
  const { nfType, locality, healthy, degraded, down, load, ejectedEndpoints } = group;
  const total = healthy + degraded + down;
  const tone = down === total ? 'bad' : healthy < total ? 'warn' : 'good';
  const dots = (count: number, kind: string) => Array.from({ length: count }, () => h('i', { class: `dot ${kind}` }));
  const summary = [
    healthy > 0 && `${figure(healthy)} healthy`,
    degraded > 0 && `${figure(degraded)} degraded`,
    down > 0 && `${figure(down)} down`,
  ];
  return h(
    'a',
    { class: `tile ${tone}`, href: `#producers?${new URLSearchParams({ search: `${nfType} ${locality}`.trim() })}` },
    h('span', {}, total <= MAX_DOTS && [dots(healthy, 'good'), dots(degraded, 'warn'), dots(down, 'bad')]),
    h('span', { class: 'grow' }, summary.filter(Boolean).join(', ')),
    ejectedEndpoints > 0 && badge('bad', `${counted(ejectedEndpoints, 'endpoint')} ejected`),
    gauge(`Load of ${nfType} in ${siteName(locality)}`, load),
  );
}

function producerGrid(groups: readonly ProducerGroup[]): Child {
  if (groups.length === 0) {
    return empty(
      'No producers are known. Set ',
      code('nrf.apiRoots'),
      ' to learn them from an NRF, or add ',
      code('nfProfiles'),
      '.',
    );
  }
  const sites = [...new Set(groups.map(({ locality }) => locality))].sort();
  if (sites.length > MAX_SITE_COLUMNS) {
    const rows = groups.map((group) => [h('b', {}, group.nfType), siteName(group.locality), groupTile(group)]);
    return table(['Type', 'Site', 'Health and load'], rows);
  }
  const rows = [...Map.groupBy(groups, ({ nfType }) => nfType)].map(([nfType, ofType]) => [
    h('b', {}, nfType),
    ...sites.map((site) => ofType.filter(({ locality }) => locality === site).map(groupTile)),
  ]);
  // The space keeps a site whose name ends in # from being taken for a column of numbers.
  return h('div', { class: 'matrix' }, table(['Type', ...sites.map((site) => `${siteName(site)} `)], rows));
}

function serviceTable(services: Rates['services'] = []): Child {
  if (services.length === 0) return empty('No requests yet.');
  const rows = services
    .toSorted((a, b) => a.service.localeCompare(b.service))
    .map(({ service, requests, errors }) => [
      code(service),
      figure(requests),
      errors > 0 ? badge('bad', figure(errors)) : muted('0'),
    ]);
  return table(['Service', 'Requests/s#', 'Errors/s#'], rows);
}

function workerTable({ workers }: Status): Child {
  const rows = workers.map((worker) => [
    worker.index,
    !worker.serving
      ? badge('bad', 'not serving')
      : worker.overloaded
        ? badge('warn', `${worker.flooded ? 'flooded, ' : ''}shedding ${figure(worker.shedPercent)}%`)
        : badge('good', 'serving'),
    gauge(`Worker ${worker.index} busy`, worker.busyPercent),
    milliseconds(worker.loopDelayMs),
    milliseconds(worker.queueDelayMs),
    figure(worker.requestsInFlight),
    `${figure(worker.consumerConnections)} in, ${figure(worker.producerConnections)} out`,
  ]);
  return table(['Worker', 'State', 'Busy', 'Delay#', 'Queue#', 'In flight#', 'Connections#'], rows);
}

function overloadTable({ overload }: Status): Child {
  const rows = overload.map(({ resource, usagePercent, onsetPercent, overloaded }) => [
    RESOURCE_NAMES[resource],
    gauge(`${RESOURCE_NAMES[resource]} in use`, usagePercent, onsetPercent),
    overloaded ? badge('bad', 'overloaded') : muted(onsetPercent < 100 ? `${onsetPercent}%` : 'off'),
  ]);
  return table(['Resource', 'In use', 'Onset#'], rows);
}

function nrfFacts({ nrf, dialect, generation }: Status): Child {
  const dialectRow = ['Dialect', dialectInUse(dialect)] as const;
  if (nrf.apiRoots.length === 0) return [empty('No NRF is configured.'), facts([dialectRow])];
  return facts([
    ['State', badge(nrf.current && !nrf.lastError ? 'good' : 'warn', nrfState(nrf))],
    ['Address', code(nrf.current || nrf.apiRoots.join(', '))],
    dialectRow,
    ['Updates', nrf.learning === 'polling' ? 'by polling' : counted(nrf.subscriptions, 'subscription')],
    ['Routing table', `generation ${figure(generation)}`],
  ]);
}

export function overview(): View {
  const charts = [
    new Chart('Traffic', '/s', [
      { label: 'Requests', colour: 'blue', read: (rates) => rates.requests },
      { label: 'Reroutes', colour: 'violet', read: (rates) => rates.reroutes },
    ]),
    new Chart('Errors sent to consumers', '/s', [
      { label: '4xx', colour: 'amber', read: (rates) => rates.clientErrors },
      { label: '5xx', colour: 'red', read: (rates) => rates.serverErrors },
    ]),
    new Chart('Latency, producers included', 'ms', [
      { label: 'Median', colour: 'teal', read: (rates) => rates.median },
      { label: '99th percentile', colour: 'blue', read: (rates) => rates.p99 },
    ]),
  ];
  const panels = h('div', { class: 'panels' });
  let points: Point[] = [];
  let readings: CounterSnapshot[] = [];

  function record(status: Status | null): void {
    const seconds = Date.now() / 1000;
    const rates = status && readings.length > 0 ? ratesBetween(readings.at(-1)!, status) : null;
    readings = status ? [...(rates ? readings.slice(-SMOOTHED_READINGS) : []), status] : [];
    points = [...points.filter((point) => point.seconds > seconds - HISTORY_S), { seconds, rates }];
    for (const chart of charts) chart.draw(points);
    if (!status) return;
    const idle = status.traffic.requests === 0;
    const services = ratesBetween(readings[0], status)?.services;
    patch(
      panels,
      h(
        'div',
        { class: 'two' },
        card(
          ['Producers by type and site', muted('with the highest load reported')],
          producerGrid(status.producerGroups),
        ),
      ),
      card(
        ['Services', muted('over the last seconds')],
        services || idle ? serviceTable(services) : empty('Measuring…'),
      ),
      h(
        'div',
        { class: 'three' },
        card('Workers', workerTable(status)),
        card('Overload', overloadTable(status)),
        card('NRF', nrfFacts(status)),
      ),
    );
  }

  const element = h(
    'div',
    { class: 'stack' },
    h(
      'div',
      { class: 'panels' },
      charts.map((chart) => chart.element),
    ),
    panels,
  );
  return { title: 'Overview', element, record };
}
