// In reverse proxy mode a resource's URI carries its owner, so that any replica can route later requests without stored
// state. The token holds ids, not an address: it can only ever name a producer of the same service in a known profile.
import type { Instance } from '../../routing/instance.ts';
import { Key } from '../../routing/table/layout.ts';
import type { Api, Named } from './api.ts';

const MARK = '/scp-owner-';

/** A path segment, with its slash. */
export const ownerSegment = ({ nfInstanceId, serviceInstanceId }: Instance): string =>
  MARK + Buffer.from(`${nfInstanceId} ${serviceInstanceId}`).toString('base64url');

/** The token in a path prefix, or ''. */
export function ownerTokenIn(prefix: string): string {
  const at = prefix.lastIndexOf(MARK);
  return at < 0 ? '' : prefix.slice(at + MARK.length);
}

/** Null if the owner has left the topology. */
export function ownerOf(token: string, { generation, serviceName }: Api): Named | null {
  const [nfInstanceId, serviceInstanceId] = Buffer.from(token, 'base64url').toString().split(' ');
  const instance = generation.table
    .find(Key.nf(nfInstanceId))
    .find((it) => it.serviceName === serviceName && it.serviceInstanceId === serviceInstanceId);
  return instance === undefined ? null : { instance, endpoint: null, rankings: [] };
}
