// What all resources have in common: the path prefix, query checks, ETags, and the way from a request to a revision.
import { Readable } from 'node:stream';
import { TLSSocket } from 'node:tls';
import type { FastifyInstance, FastifyReply, FastifyRequest } from 'fastify';
import Type, { type Static, type TObject, type TProperties } from 'typebox';
import type { Configuration } from '../../engine/config/configuration.ts';
import { conform } from '../../engine/config/conform.ts';
import type { Documents } from '../../engine/config/documents.ts';
import { Refusal, refuseFaults, within } from '../../engine/config/errors.ts';
import { isLarge, lengthOfChunks } from '../../engine/config/large-json.ts';
import type { ResourceKind } from '../../engine/config/resources/kind.ts';
import { strict } from '../../engine/config/resources/parts.ts';
import type { Config } from '../../engine/config/schema.ts';
import { inSlices } from '../../engine/config/slices.ts';
import { isPlaceholder, PLACEHOLDER_REASON } from '../../engine/config/spelling.ts';
import type { Change } from '../../engine/config/store/state.ts';
import type { PrimaryContext } from '../../engine/primary/context.ts';
import { escapeJson } from '../../engine/telemetry/escape.ts';
import { LargeBody, objectIn } from '../server/json-body.ts';
import type { OpenApiOperation } from '../server/openapi.ts';
import { planOffThread } from './large-bodies.ts';
import { checkPreconditionsInSlices, namesAny, tagged } from './preconditions.ts';

export { objectIn };

const PREFIX = '/soothsayer/v1/';
const MAX_TEXT_IN_HISTORY = 200;
/** Together they stay within what clients take as a response's head. */
const MAX_WARNINGS = 8;
const MAX_WARNING_LENGTH = 300;

export const TextSchema = Type.String();

interface Route<Q extends TProperties> extends Pick<OpenApiOperation, 'summary' | 'body' | 'partialBody' | 'response'> {
  query?: Q;
  bodyLimit?: number;
}

interface WriteRoute<Q extends TProperties> extends Route<Q> {
  /** The static profiles that a write with a body looks at. Default: none. */
  profiles?: (call: ApiCall<Q>) => ReadonlyMap<string, object>;
}

export interface ApiCall<Q extends TProperties = {}> {
  params: Record<string, string>;
  query: Static<TObject<Q>>;
  body: unknown;
}

export interface WritePlan {
  changes: Change[];
  /** For `checkPreconditions`. */
  views: () => unknown[] | Promise<unknown[]>;
  /** Text is sent as it is. With none, the status is 204. A function is given the new revision's number. */
  answer?: object | string | ((revision: number) => object);
  status?: number;
  /** What was stored all the same. Each is sent as a header. */
  warnings?: readonly string[];
}

/** `failure` is from `WorkersLink.watchFailures`. */
export function refuseUnapplied(done: string, failure: Error | undefined): void {
  if (failure) throw new Refusal(500, `${done}, but ${failure.message}. It is being replaced; see the log`);
}

/** The address and a certificate are facts. From is the client's own word. */
function authorOf({ ip, headers, socket }: FastifyRequest): string {
  const certified = socket instanceof TLSSocket && socket.authorized && socket.getPeerCertificate().subject?.CN;
  const claimed = headers.from?.slice(0, MAX_TEXT_IN_HISTORY);
  return [ip, certified && `CN=${certified}`, claimed && `(${claimed})`].filter(Boolean).join(' ');
}

/** A JSON string in ASCII, which a header can hold. */
const asQuoted = (text: string): string =>
  JSON.stringify(text.slice(0, MAX_WARNING_LENGTH)).replace(
    /[^ -~]/g,
    (character) => `\\u${character.charCodeAt(0).toString(16).padStart(4, '0')}`,
  );

function refusePlaceholders({ params }: ApiCall): void {
  const unset = Object.entries(params).filter(([, value]) => isPlaceholder(value));
  refuseFaults(unset.map(([key, value]) => ({ key, reason: `"${value}" in the path ${PLACEHOLDER_REASON}` })));
}

async function sendJson(reply: FastifyReply, value: unknown, knownTags?: string): Promise<FastifyReply> {
  const { chunks, etag } = await inSlices(tagged(value, escapeJson));
  reply.header('etag', etag).header('cache-control', 'no-cache');
  if (knownTags !== undefined && namesAny(knownTags, [etag])) return reply.code(304).send();
  reply.type('application/json; charset=utf-8');
  if (chunks.length === 1) return reply.send(chunks[0]);
  return reply.header('content-length', lengthOfChunks(chunks)).send(Readable.from(chunks, { objectMode: false }));
}

/** What a resource needs to declare its routes. A thread of the pool has its own, to plan large writes with. */
export type Routes = Pick<Router, 'documents' | 'config' | 'parse' | 'read' | 'write'>;

export class Router {
  readonly configuration: Configuration;
  readonly documents: Documents;
  readonly config: Config;
  private readonly app: FastifyInstance;
  private readonly context: PrimaryContext;

  constructor(app: FastifyInstance, context: PrimaryContext) {
    const { config, configuration } = context;
    this.context = context;
    this.app = app;
    this.config = config;
    this.configuration = configuration;
    this.documents = configuration.documents;
  }

  parse<T>(kind: ResourceKind<T>, given: unknown): T {
    return this.documents.read(kind, objectIn(given));
  }

  read<Q extends TProperties = {}>(path: string, route: Route<Q>, view: (call: ApiCall<Q>) => unknown): void {
    this.add('GET', path, route, async (call, { headers }, reply) => {
      await this.configuration.caughtUp();
      return sendJson(reply, await view(call), headers['if-none-match']);
    });
  }

  /**
   * `plan` runs while no other write can, and may run again: it must change nothing itself. If the body or the profiles
   * that it looks at are large, it runs on a thread of the pool, with a copy of the documents.
   */
  write<Q extends TProperties = {}>(
    method: string,
    path: string,
    { profiles: profilesFor, ...route }: WriteRoute<Q>,
    plan: (call: ApiCall<Q>) => WritePlan | Promise<WritePlan>,
  ): void {
    this.add(method, path, route, async (call, request, reply) => {
      if (method === 'PUT') refusePlaceholders(call);
      const action = `${method} ${request.url}`.slice(0, MAX_TEXT_IN_HISTORY);
      const { headers } = request;
      let planned!: Omit<WritePlan, 'views'>;
      const planHere = async (): Promise<WritePlan> => {
        const made = await plan(call);
        await checkPreconditionsInSlices(headers, made.views);
        return made;
      };
      const failures = this.context.workers.watchFailures();
      const revision = await this.configuration.write({ by: authorOf(request), action }, async () => {
        const profiles = profilesFor?.(call) ?? new Map<string, object>();
        const isHeavy = route.body && (call.body instanceof LargeBody || isLarge([...profiles.values()]));
        planned = await (isHeavy ? planOffThread(this.context, { method, path, headers }, call, profiles) : planHere());
        return planned.changes;
      });
      reply.header('scp-revision', revision);
      refuseUnapplied(`Revision ${revision} is stored`, failures());
      const { answer, status = answer === undefined ? 204 : 200, warnings = [] } = planned;
      reply.code(status);
      if (warnings.length > 0) reply.header('scp-warning', warnings.slice(0, MAX_WARNINGS).map(asQuoted));
      if (typeof answer === 'function') return reply.send(answer(revision));
      return typeof answer === 'object' ? sendJson(reply, answer) : reply.send(answer);
    });
  }

  private add<Q extends TProperties>(
    method: string,
    path: string,
    { query, bodyLimit, ...described }: Route<Q>,
    handle: (call: ApiCall<Q>, request: FastifyRequest, reply: FastifyReply) => unknown,
  ): void {
    const querystring = strict(query ?? ({} as Q));
    this.app.route<{ Params: ApiCall['params']; Querystring: object }>({
      method,
      url: PREFIX + path,
      bodyLimit,
      config: { operation: { ...described, querystring, conditional: true } as OpenApiOperation },
      handler(request, reply) {
        const { params, body } = request;
        if (!query && Object.keys(request.query as object).length > 0)
          throw new Refusal(400, 'This resource takes no query');
        return handle(
          { params, body, query: within('query', () => conform(querystring, request.query)) },
          request,
          reply,
        );
      },
    });
  }
}
