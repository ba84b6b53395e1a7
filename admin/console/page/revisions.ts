import { call } from './api.ts';
import { differences } from './fields.ts';
import { fill, h, type Child } from './dom.ts';
import { counted } from './format.ts';
import { badge, code, empty, muted, reporting, table } from './widgets.ts';

const MAX_FIELDS_SHOWN = 200;

interface Revision {
  revision: number;
  time: string;
  by: string;
  action: string;
}

interface Change {
  resource: string;
  before: unknown;
  after: unknown;
}

function changeTable(changes: readonly Change[]): Child {
  const fields = changes.flatMap(({ resource, before, after }) =>
    differences(before, after).map((field) => ({ resource, ...field })),
  );
  if (fields.length === 0) return empty('It changed no value.');
  const rows = fields
    .slice(0, MAX_FIELDS_SHOWN)
    .map(({ resource, key, before, after }) => [
      resource,
      code(key),
      before === undefined ? muted('not set') : h('del', {}, before),
      after === undefined ? muted('not set') : h('ins', {}, after),
    ]);
  const rest = fields.length - rows.length;
  return [
    table(['Resource', 'Field', 'Before', 'After'], rows),
    rest > 0 && muted(`And ${counted(rest, 'further field')}.`),
  ];
}

/** The latest changes to the settings, each with what it changed and a way back to before it. */
export class Revisions {
  readonly #list = h('div');
  readonly #failure = h('div', { role: 'alert' });
  readonly element = h(
    'section',
    { class: 'card' },
    h('h2', {}, 'Revision history', muted('Newest first. An undo is recorded as a new revision.')),
    this.#failure,
    this.#list,
  );

  open(): Promise<void> {
    return reporting(this.#failure, async () => {
      const revisions = await call<Revision[]>('revisions');
      fill(
        this.#list,
        revisions.length === 0 && empty('No setting has been changed yet.'),
        revisions.map((each, at) => this.#row(each, at, revisions[0])),
      );
    });
  }

  #row({ revision, time, by, action }: Revision, later: number, newest: Revision): HTMLElement {
    const detail = h('div');
    const label = later === 0 ? 'Undo this revision' : `Undo this and ${counted(later, 'later revision')}`;
    const show = async (): Promise<void> => {
      const { changes } = await call<{ changes: Change[] }>(`revisions/${revision}`);
      fill(detail, changeTable(changes));
    };
    const undo = async (): Promise<void> => {
      const [latest] = await call<Revision[]>('revisions');
      if (latest.revision !== newest.revision) {
        await this.open();
        throw new Error('There are newer revisions than those you saw, so nothing was undone.');
      }
      await call(`revisions/${revision - 1}/rollback`, { method: 'POST' });
      await this.open();
      this.#list.querySelector('summary')!.focus();
    };
    return h(
      'details',
      { class: 'entry', toggle: () => void (detail.firstChild ?? reporting(detail, show)) },
      h(
        'summary',
        {},
        badge(later === 0 ? 'good' : 'plain', revision),
        h('code', { class: 'grow' }, action.replace('/soothsayer/v1/', '')),
        muted(by),
        muted(new Date(time).toLocaleString('en-GB')),
      ),
      detail,
      h(
        'div',
        {},
        h(
          'button',
          { class: 'small', click: () => void (confirm(`${label}?`) && reporting(this.#failure, undo)) },
          label,
        ),
      ),
    );
  }
}
