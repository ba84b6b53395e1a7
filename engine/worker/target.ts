import { constantField, type Field } from '../http2/field.ts';
import { commonField } from '../http2/hpack/static-table.ts';
import type { ApiRoot } from '../sbi/api-root.ts';
import type { Origin } from './dialer.ts';
import { NAMES } from './header-names.ts';
import type { Pool } from './pool.ts';
import type { Pools } from './pools.ts';

const SCHEMES = { http: commonField(':scheme', 'http'), https: commonField(':scheme', 'https') };

/** An apiRoot, made ready to send to. It is kept on the header field that named it, so a repeat costs nothing. */
export class Target {
  readonly apiRoot: ApiRoot;
  readonly isSelf: boolean;
  readonly scheme: Field;
  readonly authority: Field;
  private readonly origin: Origin;
  private pool: Pool | null = null;

  constructor(apiRoot: ApiRoot, isSelf: boolean) {
    const { scheme, host, port } = apiRoot;
    this.apiRoot = apiRoot;
    this.isSelf = isSelf;
    this.scheme = SCHEMES[scheme];
    this.authority = constantField(NAMES.authority, apiRoot.authority);
    this.origin = { scheme, host, port, serverName: host, configured: false };
  }

  poolIn(pools: Pools): Pool | null {
    if (this.pool === null || this.pool.forgotten) this.pool = pools.poolFor(this.origin);
    return this.pool;
  }
}
