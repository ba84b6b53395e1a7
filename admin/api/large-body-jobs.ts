// Runs on a thread of the pool. A write is planned here by the same code as on the primary, so it is refused in the
// same words, and a refused body never becomes objects on the primary's thread.
import type { IncomingHttpHeaders } from 'node:http';
import type { TSchema } from 'typebox';
import { conform } from '../../engine/config/conform.ts';
import { Documents, type DocumentsCopy } from '../../engine/config/documents.ts';
import { Refusal } from '../../engine/config/errors.ts';
import { toParcel } from '../../engine/config/large-json.ts';
import type { Config } from '../../engine/config/schema.ts';
import { objectIn, parseBody } from '../server/json-body.ts';
import { checkPreconditionsInSlices } from './preconditions.ts';
import { addDocumentRoutes } from './resources.ts';
import type { ApiCall, WritePlan, Routes } from './router.ts';

/**
 * Shared, because V8 counts a transferred buffer as growth of the heap. After a leap of 32 MiB it may finish a
 * collection in one pause.
 */
type Bytes = Uint8Array<SharedArrayBuffer>;

export interface WriteToPlan {
  method: string;
  /** As the route was declared. */
  path: string;
  headers: IncomingHttpHeaders;
  call: ApiCall;
  /** The body, if it has not been parsed. */
  bytes: Bytes | undefined;
  config: Config;
  /** The JSON of a DocumentsCopy. */
  documents: Uint8Array[];
  /** Those of the path's parameters that name a profile from the NRF. */
  learnedIds: string[];
}

export interface PlannedWrite extends Omit<WritePlan, 'views'> {
  /** The answer's `revision` is still to be filled in. */
  namesRevision: boolean;
}

export type JobOutcome = { parcel: Bytes } | { refusal: Pick<Refusal, 'status' | 'message' | 'faults'> };

async function outcomeOf(work: () => unknown): Promise<JobOutcome> {
  try {
    const own = toParcel(await work());
    const parcel = new Uint8Array(new SharedArrayBuffer(own.length));
    parcel.set(own);
    return { parcel };
  } catch (error) {
    if (!(error instanceof Refusal)) throw error;
    return { refusal: { status: error.status, message: error.message, faults: error.faults } };
  }
}

export const conformBody = ({ schema, bytes }: { schema: TSchema; bytes: Bytes }): Promise<JobOutcome> =>
  outcomeOf(() => conform(schema, objectIn(parseBody(bytes))));

type Planner = (call: ApiCall) => WritePlan | Promise<WritePlan>;

function plannerFor({ method, path, config, learnedIds, documents: json }: WriteToPlan): Planner {
  const documents = Documents.from(JSON.parse(Buffer.concat(json.splice(0)).toString()) as DocumentsCopy, config);
  const planners = new Map<string, Planner>();
  const routes: Routes = {
    documents,
    config,
    parse: (kind, given) => documents.read(kind, objectIn(given)),
    read() {},
    write: (declared, at, _, plan) => void planners.set(`${declared} ${at}`, plan as Planner),
  };
  const learned = new Map(learnedIds.map((id) => [id, {}]));
  addDocumentRoutes(routes, { learned, profiles: () => learned });
  return planners.get(`${method} ${path}`)!;
}

export function planWrite(write: WriteToPlan): Promise<JobOutcome> {
  const { call, bytes, headers } = write;
  return outcomeOf(async (): Promise<PlannedWrite> => {
    const body = bytes ? parseBody(bytes) : call.body;
    const { views, answer, ...plan } = await plannerFor(write)({ ...call, body });
    await checkPreconditionsInSlices(headers, views);
    const namesRevision = typeof answer === 'function';
    return { ...plan, answer: namesRevision ? (answer(0) as object) : answer, namesRevision };
  });
}
