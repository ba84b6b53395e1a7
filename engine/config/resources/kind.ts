import type { TSchema } from 'typebox';
import type { DialectName } from '../dialects.ts';
import type { Config } from '../schema.ts';

/** One kind of document that operators can change while the SCP runs. */
export interface ResourceKind<T = unknown> {
  /** Its path in the admin API, and the start of its keys in the store. */
  readonly name: string;
  /** Its key in an export and in the configuration file. */
  readonly section: string;
  /** In the file it is a top-level key, and not one under `initial`. */
  readonly topLevel?: boolean;
  readonly schema: TSchema;
  /** What `read` makes into the document that always exists. */
  readonly builtIn?: unknown;
  /** By dialect, the part of a document whose defaults it replaces. */
  readonly presets?: Partial<Record<DialectName, Record<string, unknown>>>;
  /** Default: 2000. */
  readonly maxDocuments?: number;
  /** Absent for a kind that has one document. Its id is ''. */
  idOf?(document: T): string;
  /** Gives keys the spelling of the schema, where scripts have another. */
  respell?(given: unknown): unknown;
  /** What a patch is merged into, where that is not the whole document. */
  patchBase?(document: T, patch: unknown): unknown;
  /** What applies under an id that has no document. */
  implied?(id: string, documents: ReadonlyMap<string, T>): T;
  /** Checks a document, fills in its defaults and settles its spelling. Throws a Refusal. */
  read(given: unknown, config: Config): T;
}

export const idOf = <T>(kind: ResourceKind<T>, document: T): string => kind.idOf?.(document) ?? '';
