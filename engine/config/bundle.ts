// Whole sections of documents, as the configuration file and an export hold them.
import Type from 'typebox';
import { conform, withDefaults } from './conform.ts';
import { Refusal, refuseFaults, within } from './errors.ts';
import { idOf, type ResourceKind } from './resources/kind.ts';
import { KINDS } from './resources/kinds.ts';
import { asSet } from './resources/presets.ts';
import { repeatFaults, strict } from './resources/parts.ts';
import type { Config } from './schema.ts';

export type Bundle = ReadonlyMap<ResourceKind, ReadonlyMap<string, unknown>>;

/** The documents of one kind by id, its built-in one among them. Throws a Refusal. */
export function readSection<T>(
  kind: ResourceKind<T>,
  given: unknown,
  config: Config,
  convert = (item: unknown): unknown => item,
): Map<string, T> {
  const read = (item: unknown): T => asSet(kind, kind.read(convert(item), config), item);
  let documents: T[] = [];
  if (given != null && !kind.idOf) documents = [read(given)];
  else if (Array.isArray(given)) documents = given.map((item, at) => within(`${at}`, () => read(item)));
  else if (given != null) throw new Refusal(400, [{ key: '', reason: 'must be a list' }]);
  refuseFaults(
    repeatFaults(
      '',
      documents.map((document) => idOf(kind, document)),
    ),
  );
  if (kind.builtIn) documents.unshift(read(kind.builtIn));
  return new Map(documents.map((document) => [idOf(kind, document), document]));
}

const InitialSchema = strict(
  Object.fromEntries(
    KINDS.filter((kind) => !kind.topLevel).map((kind) => [kind.section, Type.Optional(Type.Unknown())]),
  ),
);

function initialSection(kind: ResourceKind, config: Config): Map<string, unknown> {
  const { section, schema } = kind;
  if (kind.topLevel) return within(section, () => readSection(kind, config[section as keyof Config], config));
  return within(`initial.${section}`, () => {
    const given = kind.respell?.(config.initial[section]) ?? config.initial[section];
    // As everywhere in the file, numbers may be quoted.
    return readSection(kind, given, config, (item) => withDefaults(schema, item));
  });
}

/** What applies until the admin API changes it. Throws a Refusal whose keys are those of the file. */
export function initialBundle(config: Config): Bundle {
  within('initial', () => conform(InitialSchema, config.initial));
  return new Map(KINDS.map((kind) => [kind, initialSection(kind, config)]));
}
