// The primary's side of parsing, checking and planning a large body on a thread of the pool.
import type { Static, TSchema } from 'typebox';
import { conform } from '../../engine/config/conform.ts';
import { Refusal } from '../../engine/config/errors.ts';
import { fromParcel, jsonChunks } from '../../engine/config/large-json.ts';
import { job, offload } from '../../engine/config/offload.ts';
import { inSlices } from '../../engine/config/slices.ts';
import type { PrimaryContext } from '../../engine/primary/context.ts';
import { LargeBody, objectIn } from '../server/json-body.ts';
import type { conformBody, JobOutcome, PlannedWrite, planWrite, WriteToPlan } from './large-body-jobs.ts';
import type { ApiCall, WritePlan } from './router.ts';

const JOBS = new URL('./large-body-jobs', import.meta.url);
const CONFORM_BODY = job<typeof conformBody>(JOBS, 'conformBody');
const PLAN_WRITE = job<typeof planWrite>(JOBS, 'planWrite');

function resultOf<T>(outcome: JobOutcome): Promise<T> {
  if ('parcel' in outcome) return inSlices(fromParcel<T>(outcome.parcel));
  const { status, message, faults } = outcome.refusal;
  throw Object.assign(new Refusal(status, faults), { message });
}

/** For a route that stores nothing. Throws a Refusal. */
export async function conformedBody<S extends TSchema>(schema: S, body: unknown): Promise<Static<S>> {
  if (!(body instanceof LargeBody)) return conform(schema, objectIn(body));
  return resultOf(await offload(CONFORM_BODY, { schema, bytes: body.bytes }));
}

/** The plan of a write whose preconditions hold. Throws a Refusal. */
export async function planOffThread(
  { config, configuration, topology }: PrimaryContext,
  request: Pick<WriteToPlan, 'method' | 'path' | 'headers'>,
  { params, query, body }: ApiCall,
  profiles: ReadonlyMap<string, object>,
): Promise<Omit<WritePlan, 'views'>> {
  const copy = await inSlices(configuration.documents.copying(profiles));
  const documents = await inSlices(jsonChunks(copy));
  const large = body instanceof LargeBody ? body : undefined;
  const write: WriteToPlan = {
    ...request,
    call: { params, query, body: large ? undefined : body },
    bytes: large?.bytes,
    config: { ...config, nfProfiles: [], initial: {} },
    documents,
    learnedIds: Object.values(params)
      .map((value) => value.toLowerCase())
      .filter((id) => topology.learned.has(id)),
  };
  const buffers = documents.map(({ buffer }) => buffer);
  const outcome = await offload(PLAN_WRITE, write, buffers);
  const { namesRevision, ...plan } = await resultOf<PlannedWrite>(outcome);
  return namesRevision ? { ...plan, answer: (revision: number) => ({ ...(plan.answer as object), revision }) } : plan;
}
