import type { EndpointStatus } from '../../../engine/routing/status.ts';
import type { ProducerReport, Survey } from '../../api/producer-survey.ts';
import { call } from './api.ts';
import { h, patch, type Child } from './dom.ts';
import { counted, figure, milliseconds, timeSpan } from './format.ts';
import type { View } from './view.ts';
import { badge, code, empty, gauge, muted, notice, table } from './widgets.ts';

const TONES = { healthy: 'good', degraded: 'warn', down: 'bad' } as const;

function endpointState(endpoint: EndpointStatus): Child {
  const { ejectedForMs, pausedForMs, circuitOpen, shedding, retryBudgetSpent, consecutiveErrors } = endpoint;
  if (pausedForMs > 0) return badge('warn', `Retry-After: ${timeSpan(pausedForMs / 1000)} left`);
  if (ejectedForMs > 0) return badge('bad', `ejected for ${timeSpan(ejectedForMs / 1000)}`);
  if (circuitOpen) return badge('warn', 'circuit open');
  if (shedding) return badge('warn', 'overloaded');
  if (retryBudgetSpent) return badge('warn', 'retry budget spent');
  return consecutiveErrors > 0 ? badge('warn', `${counted(consecutiveErrors, 'error')} in a row`) : muted('in use');
}

function pendingOf({ pending, concurrencyLimit, queued, urgentReservePercent, circuitOpen }: EndpointStatus): Child {
  return [
    figure(pending),
    concurrencyLimit > 0 && muted(` of ${figure(concurrencyLimit)}`),
    queued > 0 && muted(`, ${figure(queued)} queued`),
    circuitOpen && urgentReservePercent > 0 && muted(`, ${urgentReservePercent}% kept for urgent requests`),
  ];
}

function serviceTable({ services }: ProducerReport): Child {
  const rows = services.flatMap(({ serviceName, versions, status, priority, capacity, load, endpoints }) => {
    const service = [
      [code(serviceName), ' ', muted(versions.join(', ')), ' ', status !== 'REGISTERED' && badge('warn', status)],
      priority,
      capacity,
      gauge(`Load of ${serviceName}`, load),
    ];
    if (endpoints.length === 0) return [[...service, muted('no address'), '', '', '', '']];
    return endpoints.map((endpoint, at) => [
      ...service.map((cell) => at === 0 && cell),
      code(endpoint.apiRoot),
      endpointState(endpoint),
      figure(endpoint.ejections),
      pendingOf(endpoint),
      endpoint.latencyMs > 0 ? milliseconds(endpoint.latencyMs) : '–',
    ]);
  });
  return table(
    ['Service', 'Priority#', 'Capacity#', 'Load', 'Endpoint', 'State', 'Ejections#', 'Pending#', 'Latency#'],
    rows,
  );
}

function producerCard(producer: ProducerReport): HTMLElement {
  const { name, nfInstanceId, nfType, locality, source, health, faults, remarks } = producer;
  const about = [nfType, locality, source === 'nrf' ? 'from the NRF' : 'static', name && nfInstanceId];
  return h(
    'section',
    { class: 'card producer' },
    h(
      'h2',
      {},
      name || nfInstanceId,
      badge(TONES[health], [health, faults.length > 0 && `: ${faults.join(', ')}`]),
      muted(about.filter(Boolean).join(' · ')),
    ),
    serviceTable(producer),
    remarks.length > 0 &&
      h(
        'details',
        { class: 'entry' },
        h('summary', {}, `${counted(remarks.length, 'remark')} on its profile`),
        h(
          'div',
          { class: 'prose' },
          remarks.map((remark) => h('div', {}, code(remark))),
        ),
      ),
  );
}

export function producers(): View {
  const list = h('div', { class: 'stack' });
  const count = h('span', { class: 'muted' });
  const search = h('input', {
    type: 'search',
    maxlength: 256,
    'aria-label': 'Search producers',
    placeholder: 'Search by name, type, site, service, address or health',
    input() {
      history.replaceState(null, '', `#producers?${new URLSearchParams({ search: search.value })}`);
      // A failure shows at the next poll.
      refresh().catch(() => {});
    },
  });

  async function refresh(): Promise<void> {
    const asked = search.value;
    const { producers: found, omittedProducers } = await call<Survey>(
      `status?${new URLSearchParams({ search: asked })}`,
    );
    if (asked !== search.value) return;
    patch(count, counted(found.length + omittedProducers, 'producer'));
    patch(
      list,
      found.length === 0 && empty(asked ? 'No producer matches.' : 'No producers are known.'),
      found.map(producerCard),
      omittedProducers > 0 &&
        notice('plain', `${figure(omittedProducers)} more are not shown. Narrow the search to see them.`),
    );
  }

  return {
    title: 'Producers',
    element: h('div', { class: 'stack' }, h('div', { class: 'bar' }, search, count), list),
    open: (parameters) => (search.value = parameters.get('search') ?? ''),
    refresh,
  };
}
