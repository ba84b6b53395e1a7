// The producer that a request names: by address, by instance id, or as the owner of a resource.
import type { Endpoint, Instance } from '../../routing/instance.ts';
import type { Ranking } from '../../routing/ranking.ts';
import { Key } from '../../routing/table/layout.ts';
import type { Table } from '../../routing/table/table.ts';

/** Cached rankings, by variant: subsequent or not, and the canary's turn or not. */
export type Rankings = (Ranking | undefined)[];

export interface NamedProducer {
  readonly instance: Instance;
  readonly endpoint: Endpoint | null;
  readonly rankings: Rankings;
}

/** An NF's best instance of a service, or the one with this id. Null if there is none. */
export function namedInNf(table: Table, serviceName: string, nfId: string, serviceId?: string): NamedProducer | null {
  const [instance] = table
    .find(Key.nf(nfId))
    .filter(
      (it) =>
        it.serviceName === serviceName &&
        (serviceId === undefined ? it.endpoints.length > 0 : it.serviceInstanceId === serviceId),
    )
    .sort((a, b) => a.priority - b.priority);
  return instance === undefined ? null : { instance, endpoint: null, rankings: [] };
}

// In reverse proxy mode a resource's URI carries its owner, so that any replica can route later requests without stored
// state. The token holds ids, not an address: it can only ever name a producer of the same service in a known profile.
const OWNER_MARK = '/scp-owner-';

/** A path segment, with its slash. */
export const ownerSegment = ({ nfInstanceId, serviceInstanceId }: Instance): string =>
  OWNER_MARK + Buffer.from(`${nfInstanceId} ${serviceInstanceId}`).toString('base64url');

/** The token in a path prefix, or ''. */
export function ownerTokenIn(prefix: string): string {
  const at = prefix.lastIndexOf(OWNER_MARK);
  return at < 0 ? '' : prefix.slice(at + OWNER_MARK.length);
}

/** Null if the owner has left the topology. */
export function ownerOf(token: string, table: Table, serviceName: string): NamedProducer | null {
  const [nfId, serviceId = ''] = Buffer.from(token, 'base64url').toString().split(' ');
  return namedInNf(table, serviceName, nfId, serviceId);
}
