import type { ExplainedProducer } from '../../../engine/worker/messages/routing.ts';
import type { NamedExplanation } from '../../api/explain.ts';
import { call } from './api.ts';
import { fill, h, type Child } from './dom.ts';
import { flatten } from './fields.ts';
import { factsOf, parseHeaders } from './explanation.ts';
import { counted, figure } from './format.ts';
import type { View } from './view.ts';
import { card, code, empty, facts, field, form, muted, notice, table } from './widgets.ts';

const METHODS = ['GET', 'POST', 'PUT', 'PATCH', 'DELETE'];
const EXAMPLE_PATH = '/nudm-sdm/v2/imsi-001010000000001/am-data';
const EXAMPLE_HEADERS = `3gpp-Sbi-Discovery-target-nf-type: UDM
3gpp-Sbi-Discovery-service-names: nudm-sdm
User-Agent: AMF`;

function result(explanation: NamedExplanation): Child {
  const { candidates, excluded, omitted, problem, notes, settings } = explanation;
  const names = new Map(Object.entries(explanation.names));
  const identify = ({ nfInstanceId, endpoints }: ExplainedProducer): Child => [
    h('b', {}, names.get(nfInstanceId) ?? (nfInstanceId || 'In no profile')),
    endpoints.map((apiRoot) => h('div', { class: 'muted' }, code(apiRoot))),
  ];
  const candidateRows = candidates.map((each) => [
    h('span', { class: 'rank' }, each.rank),
    identify(each),
    each.locality,
    each.priority,
    each.capacity,
    `${each.load}%`,
    each.reason,
  ]);
  const excludedRows = excluded.map((each) => [identify(each), each.locality, each.reason]);
  const settingRows = flatten(settings).map(([key, value]) => [code(key), value]);
  return [
    card(
      'The request',
      problem &&
        notice(
          'bad',
          h('b', {}, `The SCP would answer ${problem.status} ${problem.cause ?? ''}`),
          h('br'),
          problem.detail,
        ),
      facts(factsOf(explanation)),
      notes.map((note) => notice('plain', note)),
    ),
    candidates.length > 0 &&
      card(
        ['Candidates', muted('in the order tried; equal ranks share the traffic')],
        table(['Rank', 'Producer', 'Site', 'Priority#', 'Capacity#', 'Load#', 'Why'], candidateRows),
      ),
    excluded.length > 0 && card('Excluded', table(['Producer', 'Site', 'Why'], excludedRows)),
    omitted > 0 && notice('plain', `${counted(omitted, 'further producer')} not shown.`),
    h(
      'details',
      { class: 'card' },
      h(
        'summary',
        {},
        'Settings that applied ',
        muted(`routing options "${settings.srv.name}", table generation ${figure(explanation.generation)}`),
      ),
      table(['Setting', 'Value'], settingRows),
    ),
  ];
}

export function explain(): View {
  const method = h(
    'select',
    {},
    METHODS.map((name) => h('option', {}, name)),
  );
  const path = h('input', { class: 'mono', required: true, spellcheck: 'false', value: EXAMPLE_PATH });
  const headers = h('textarea', { rows: 6, spellcheck: 'false' }, EXAMPLE_HEADERS);
  const body = h('textarea', { rows: 5, spellcheck: 'false' });
  const output = h(
    'div',
    { class: 'stack', 'aria-live': 'polite' },
    empty('Describe a request to see where it would go, and why.'),
  );

  async function submit(): Promise<void> {
    fill(output);
    const request = {
      method: method.value,
      path: path.value.trim(),
      headers: parseHeaders(headers.value.split('\n')),
      body: body.value || undefined,
    };
    fill(output, result(await call<NamedExplanation>('explain', { method: 'POST', body: request })));
  }

  const question = form(
    submit,
    h('div', { class: 'request-line' }, field('Method', method), field('Path', path)),
    field('Headers', headers, 'One a line, as Name: value'),
    field('Body', body, 'Optional. The subscriber of some requests is in their JSON body.'),
    h('div', { class: 'bar' }, h('button', { class: 'primary' }, 'Explain'), muted('Nothing is sent to a producer.')),
  );
  return { title: 'Explain', element: h('div', { class: 'split' }, card('Explain a request', question), output) };
}
