import type { Shape } from '../../../engine/config/conform.ts';
import { API, exchange } from './api.ts';
import type { Resource } from './resources.ts';

interface OpenApi {
  paths: Record<string, { put?: { requestBody: { content: Record<string, { schema: Shape }> } } }>;
}

let description: OpenApi | undefined;

/** What a PUT of the resource takes. */
export async function schemaOf({ path }: Resource): Promise<Shape> {
  description ??= (await exchange<OpenApi>('openapi.json')).value;
  const base = `/${API}${path.split('?')[0]}`;
  const [, { put }] = Object.entries(description.paths).find(
    ([template, { put }]) => put && (template === base || template.startsWith(`${base}/{`)),
  )!;
  const { schema } = put!.requestBody.content['application/json'];
  // Where it takes one document or the whole list, the list is edited.
  return schema.anyOf?.find(({ type }) => type === 'array') ?? schema;
}
