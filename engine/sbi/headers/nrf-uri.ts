import { parseApiRoot } from '../api-root.ts';
import { parseParameters, valueOf } from './parameters.ts';

/** Each is '' or a URI that already holds the API's name and version. */
export interface NrfUris {
  readonly discovery: string;
  readonly management: string;
  readonly oauth2: string;
}

/** Reads 3gpp-Sbi-Nrf-Uri. */
export function parseNrfUri(value: string): NrfUris | null {
  const parameters = parseParameters(value, ':');
  // A bare URI would read as a parameter named after its scheme.
  if (!parameters?.length || parameters.some((parameter) => parameter.value.startsWith('//'))) return null;
  const uris = {
    discovery: valueOf(parameters, 'nnrf-disc'),
    management: valueOf(parameters, 'nnrf-nfm'),
    oauth2: valueOf(parameters, 'nnrf-oauth2'),
  };
  return Object.values(uris).every((uri) => uri === '' || parseApiRoot(uri) !== null) ? uris : null;
}
