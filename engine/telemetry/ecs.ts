export const SERVICE_NAME = 'scp5g';
export const ECS_VERSION = '8.10.0';

/**
 * Keys with a dot are Elastic Common Schema's, and `err` becomes its `error`. All others go under `scp`: at the top, a
 * text named `host`, `url` or `service` would clash with the object of that name, and Elasticsearch would refuse the line.
 */
export function inNamespace(fields: Record<string, unknown>): Record<string, unknown> {
  const line: Record<string, unknown> = {};
  let own: Record<string, unknown> | undefined;
  for (const [key, value] of Object.entries(fields)) {
    if (value === undefined) continue;
    if (key.includes('.') || (key === 'err' && value instanceof Error)) line[key] = value;
    else if (key === 'err') line.error = { message: String(value) };
    else (own ??= {})[key] = value;
  }
  return own === undefined ? line : { ...line, scp: own };
}
