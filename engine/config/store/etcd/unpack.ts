// Runs on a thread of the pool.
import { gunzipSync } from 'node:zlib';
import { toParcel } from '../../large-json.ts';
import { transferred } from '../../offload.ts';

/** The record that was stored in these parts, as a parcel. Undefined if they hold none. */
export function unpack(parts: Uint8Array[]): { parcel: Uint8Array } | undefined {
  let record: unknown;
  try {
    record = JSON.parse(gunzipSync(Buffer.concat(parts)).toString());
  } catch {
    return undefined;
  }
  if (typeof record !== 'object' || record === null) return undefined;
  const parcel = toParcel(record);
  return transferred({ parcel }, [parcel.buffer]);
}
