import { isDeepStrictEqual } from 'node:util';
import Type from 'typebox';
import { Refusal } from '../../engine/config/errors.ts';
import type { Revision, State } from '../../engine/config/store/state.ts';
import type { Call, Router } from './router.ts';
import { OutcomeSchema, sweeping } from './transfer.ts';

const MAX_KEYS_LISTED = 20;

const stamp = { revision: Type.Integer(), time: Type.String(), by: Type.String(), action: Type.String() };
const SummarySchema = Type.Object({
  ...stamp,
  changed: Type.Integer(),
  resources: Type.Array(Type.String(), { maxItems: MAX_KEYS_LISTED }),
});
const DetailSchema = Type.Object({
  ...stamp,
  changes: Type.Array(Type.Object({ resource: Type.String(), before: Type.Unknown(), after: Type.Unknown() })),
});

const stampOf = ({ revision, time, by, action }: Revision) => ({ revision, time, by, action });
const numberIn = ({ params }: Call): number => (/^\d+$/.test(params.revision) ? Number(params.revision) : -1);

function notKept({ params }: Call, { revision, history }: State): never {
  const kept = history.length > 0 ? `those kept are ${history[0].revision} to ${revision}` : 'nothing has been changed';
  throw new Refusal(404, `There is no revision ${params.revision}; ${kept}`);
}

export function addRevisions(router: Router): void {
  const { configuration, documents } = router;

  router.read(
    'revisions',
    { summary: 'List the latest revisions, newest first', response: { 200: Type.Array(SummarySchema) } },
    () =>
      configuration.state.history.toReversed().map((revision) => ({
        ...stampOf(revision),
        changed: revision.undo.length,
        resources: revision.undo.slice(0, MAX_KEYS_LISTED).map(({ key }) => key),
      })),
  );

  router.read(
    'revisions/:revision',
    { summary: 'Read what a revision changed', response: { 200: DetailSchema } },
    (call) => {
      const { state } = configuration;
      const revision = state.history.find((kept) => kept.revision === numberIn(call)) ?? notKept(call, state);
      const changedSince = state.undoTo(revision.revision)!;
      const changes = revision.undo.map(({ key, value }) => ({
        resource: key,
        before: documents.resolve(key, value) ?? null,
        after: documents.resolve(key, (changedSince.has(key) ? changedSince : state.documents).get(key)) ?? null,
      }));
      return { ...stampOf(revision), changes };
    },
  );

  const rollback = { summary: 'Restore a revision, as a new one', response: { 200: OutcomeSchema } };
  router.write('POST', 'revisions/:revision/rollback', rollback, (call) => {
    const { state } = configuration;
    const changes = [...(state.undoTo(numberIn(call)) ?? notKept(call, state))]
      .filter(([key, value]) => !isDeepStrictEqual(state.documents.get(key), value))
      .map(([key, value]) => ({ key, value }));
    return sweeping(documents, changes);
  });
}
