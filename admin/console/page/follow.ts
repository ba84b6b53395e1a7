import type { AttemptRecord, FollowState, TransactionRecord } from '../../../engine/telemetry/records.ts';
import { call } from './api.ts';
import { fill, h, patch, type Child } from './dom.ts';
import { clockTime, counted, figure, milliseconds, timeSpan } from './format.ts';
import type { View } from './view.ts';
import { badge, card, code, empty, facts, field, form, muted, statusBadge, table } from './widgets.ts';

const DURATIONS_S = [60, 300, 900, 3600, 86_400];
const DEFAULT_DURATION_S = 300;

function attemptRow(attempt: AttemptRecord, at: number): Child[] {
  return [
    at + 1,
    attempt.reason,
    [code(attempt.apiRoot), h('div', { class: 'muted' }, attempt.nfInstanceId)],
    attempt.status
      ? statusBadge(attempt.status)
      : [badge('bad', attempt.failure ?? 'no response'), ' ', attempt.detail],
    milliseconds(attempt.startMs),
    milliseconds(attempt.durationMs),
  ];
}

function transactionRow(transaction: TransactionRecord): HTMLElement {
  const { time, method, path, status, attempts, durationMs, cause, detail, requestId, traceId } = transaction;
  const about: [string, string | undefined][] = [
    ['Consumer', [transaction.userAgent, transaction.consumer].filter(Boolean).join(' at ')],
    ['Outcome', [transaction.outcome, cause, detail].filter(Boolean).join(': ')],
    ['Body bytes', `${figure(transaction.requestBytes)} in, ${figure(transaction.responseBytes)} out`],
    ['Request id', requestId],
    ['Trace id', traceId],
  ];
  const tries = counted(attempts.length, 'attempt');
  return h(
    'details',
    { class: 'entry' },
    h(
      'summary',
      {},
      muted(clockTime(time)),
      status ? statusBadge(status) : badge('bad', 'aborted'),
      h('code', { class: 'grow' }, h('b', {}, method), ' ', path),
      attempts.length === 1 ? muted(tries) : badge('warn', tries),
      h('span', { class: 'duration' }, milliseconds(durationMs)),
    ),
    facts(about.filter(([, value]) => value)),
    attempts.length > 0 &&
      table(['Attempt', 'Reason', 'Producer', 'Result', 'Began after#', 'Took#'], attempts.map(attemptRow)),
  );
}

function headline({ subscriber, active, until, transactions, dropped }: FollowState): Child {
  if (subscriber === null) return 'Transactions';
  return [
    subscriber,
    active ? badge('good', `recording until ${clockTime(until!)}`) : badge('plain', `ended at ${clockTime(until!)}`),
    muted(counted(transactions.length, 'transaction'), dropped > 0 && `; ${figure(dropped)} more did not fit`),
  ];
}

export function follow(): View {
  const subscriber = h('input', {
    class: 'mono',
    required: true,
    spellcheck: 'false',
    placeholder: 'imsi-… or msisdn-…',
  });
  const duration = h(
    'select',
    {},
    DURATIONS_S.map((value) =>
      h('option', { value, selected: value === DEFAULT_DURATION_S }, timeSpan(value).replace(/ 0 \w+$/, '')),
    ),
  );
  const heading = h('h2');
  const list = h('div');
  const hint = h('div');
  let shownStart: string | null = null;
  let rows = new Map<string, HTMLElement>();

  /** A row stays in place once made, so that it keeps the focus. */
  function show(state: FollowState): void {
    const before = rows;
    shownStart = state.startedAt;
    rows = new Map();
    let older: HTMLElement | null = null;
    for (const transaction of state.transactions) {
      const key = JSON.stringify(transaction);
      const row: HTMLElement =
        before.get(key) ?? rows.get(key) ?? list.insertBefore(transactionRow(transaction), older);
      rows.set(key, (older = row));
    }
    for (const [key, row] of before) if (!rows.has(key)) row.remove();
    patch(heading, headline(state));
    const waiting = state.active ? 'Waiting for a request of this subscriber.' : 'No request of this subscriber came.';
    fill(hint, rows.size === 0 && empty(state.subscriber === null ? 'Nobody is being followed.' : waiting));
    stop.hidden = state.subscriber === null;
  }

  async function refresh(): Promise<void> {
    const state = await call<FollowState>('follow');
    // New rows would push the one that is being read away.
    const isReading = state.startedAt === shownStart && list.querySelector('[open]') !== null;
    if (isReading) patch(heading, headline(state), badge('plain', 'the list waits while an entry is open'));
    else show(state);
  }
  async function start(): Promise<void> {
    const body = { subscriber: subscriber.value.trim(), durationSeconds: Number(duration.value) };
    show(await call<FollowState>('follow', { method: 'PUT', body }));
  }
  async function forget(): Promise<void> {
    await call('follow', { method: 'DELETE' });
    subscriber.focus();
    await refresh();
  }

  const stop = form(forget, h('button', {}, 'Stop and forget'));
  stop.hidden = true;
  const question = form(
    start,
    h(
      'div',
      { class: 'bar' },
      field('SUPI or GPSI', subscriber),
      field('For', duration),
      h('button', { class: 'primary' }, 'Follow'),
    ),
  );
  const element = h(
    'div',
    { class: 'stack' },
    card('Follow one subscriber', h('div', { class: 'follow' }, question, stop)),
    h('section', { class: 'card' }, heading, hint, list),
  );
  const open = (parameters: URLSearchParams) => (subscriber.value = parameters.get('subscriber') ?? subscriber.value);
  return { title: 'Follow', element, open, refresh };
}
