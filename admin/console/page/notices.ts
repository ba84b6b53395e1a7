import type { Notice } from '../../../engine/primary/notices/notices.ts';
import type { Status } from '../../api/status.ts';
import { call } from './api.ts';
import { h, patch, type Child } from './dom.ts';
import { counted, printable } from './format.ts';
import type { View } from './view.ts';
import { badge, card, code, empty, muted, notice, reporting, table } from './widgets.ts';

const TONES = { error: 'bad', warning: 'warn', info: 'plain' } as const;
const MAX_ON_EVERY_TAB = 3;

/** The gravest, for the top of the page. */
export function headlines({ notices, noticeCounts }: Status): Child {
  const shown = notices.filter(({ severity }) => severity !== 'info').slice(0, MAX_ON_EVERY_TAB);
  const more = noticeCounts.error + noticeCounts.warning - shown.length;
  return shown.map(({ severity, message }, at) => {
    const link = at === shown.length - 1 && more > 0 ? `Details, and ${more} more` : 'Details';
    return notice(TONES[severity], printable(message), ' · ', h('a', { href: '#notices' }, link));
  });
}

export function notices(): View {
  const list = h('div');
  const failure = h('div', { role: 'alert' });

  function dismissal({ subject }: Notice): Child {
    const dismiss = () => call<void>(`notices/no-producer/${encodeURIComponent(subject)}`, { method: 'DELETE' });
    const click = (): void => void reporting(failure, dismiss);
    return h('button', { class: 'small', 'data-type': subject, click }, 'Dismiss');
  }

  const rowOf = (each: Notice): Child[] => [
    badge(TONES[each.severity], each.severity),
    h(
      'div',
      { class: 'prose' },
      printable(each.message),
      each.details.map((detail) => h('div', {}, code(printable(detail)))),
    ),
    muted(new Date(each.since).toLocaleString('en-GB')),
    each.isDismissible && dismissal(each),
  ];

  function record(status: Status | null): void {
    if (status === null) return;
    const omitted = Object.values(status.noticeCounts).reduce((sum, count) => sum + count) - status.notices.length;
    patch(
      list,
      status.notices.length === 0
        ? empty('Nothing is known to be wrong.')
        : table(['Severity', 'What', 'Since', 'Action'], status.notices.map(rowOf)),
      omitted > 0 && muted(`And ${counted(omitted, 'further notice')}. Search the producers to see a profile's.`),
    );
  }

  const element = card(['Notices', muted('Each ends when its cause does.')], failure, list);
  return { title: 'Notices', element, record };
}
