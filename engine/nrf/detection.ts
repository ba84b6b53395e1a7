// Tells from an NRF's answers which core it is. Each sign is something that the standard gives an NRF no reason to do.
import type { DialectName } from '../config/dialects.ts';
import type { Reply } from './client.ts';
import { fieldsOf, isObject, textOf } from './json.ts';
import type { ListingHabits } from './listing.ts';

/** By the answer to our registration, or to any other request. */
export function dialectOfAnswer({ headers, body, isRespelt }: Reply): DialectName | undefined {
  if (/^Open5GS\b/i.test(textOf(headers.server))) return 'open5gs';
  if (typeof fieldsOf(body.customInfo).oauth2 === 'boolean') return 'free5gc';
  if (textOf(body.error).startsWith('verify OAuth')) return 'free5gc';
  if (isRespelt) return 'sdcore';
  if ('json_data' in body || body.nfType === 'NF TYPE UNKNOWN') return 'oai';
  return undefined;
}

/** SD-Core's NRF descends from free5GC's. It differs in needing `limit`, and in naming a type when none was asked for. */
export function dialectOfListing({ body }: Reply, habits?: ListingHabits): DialectName | undefined {
  if (isObject(body._link)) return habits?.needsLimit || body.nfType === '' ? 'sdcore' : 'free5gc';
  return habits?.needsType || habits?.namesAddresses ? 'oai' : undefined;
}
