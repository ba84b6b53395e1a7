import Type from 'typebox';
import type { Configuration } from '../../engine/config/configuration.ts';
import { Refusal } from '../../engine/config/errors.ts';
import { areEqual } from '../../engine/config/large-json.ts';
import { inSlices, type Steps } from '../../engine/config/slices.ts';
import type { Change, Revision, State } from '../../engine/config/store/state.ts';
import type { ApiCall, Router } from './router.ts';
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
const numberIn = ({ params }: ApiCall): number => (/^\d+$/.test(params.revision) ? Number(params.revision) : -1);

function notKept({ params }: ApiCall, { revision, history }: State): never {
  const kept = history.length > 0 ? `those kept are ${history[0].revision} to ${revision}` : 'nothing has been changed';
  throw new Refusal(404, `There is no revision ${params.revision}; ${kept}`);
}

function* detailOf(call: ApiCall, { state, documents }: Configuration): Steps<object> {
  const revision = state.history.find((kept) => kept.revision === numberIn(call)) ?? notKept(call, state);
  // A write may come between two steps.
  const latest = revision.undo.map(({ key }) => state.documents.get(key));
  const changedSince = (yield* state.undoing(revision.revision))!;
  const changes = [];
  for (const [at, { key, value }] of revision.undo.entries()) {
    changes.push({
      resource: key,
      before: documents.resolve(key, value) ?? null,
      after: documents.resolve(key, changedSince.has(key) ? changedSince.get(key) : latest[at]) ?? null,
    });
    yield;
  }
  return { ...stampOf(revision), changes };
}

function* changesBackTo(call: ApiCall, state: State): Steps<Change[]> {
  const changes: Change[] = [];
  for (const [key, value] of (yield* state.undoing(numberIn(call))) ?? notKept(call, state)) {
    if (!(yield* areEqual(state.documents.get(key), value))) changes.push({ key, value });
  }
  return changes;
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
    (call) => inSlices(detailOf(call, configuration)),
  );

  const rollback = { summary: 'Restore a revision, as a new one', response: { 200: OutcomeSchema } };
  router.write('POST', 'revisions/:revision/rollback', rollback, async (call) =>
    sweeping(documents, await inSlices(changesBackTo(call, configuration.state))),
  );
}
