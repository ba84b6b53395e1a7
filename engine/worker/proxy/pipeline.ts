import type { Config } from '../../config/schema.ts';
import type { OwnAddresses } from '../../routing/own-addresses.ts';
import type { Admission } from '../admission/admission.ts';
import type { Observer } from '../observe/observer.ts';
import type { RequestRouter } from '../route/router.ts';
import type { Backpressure } from '../upstream/backpressure.ts';
import type { Pools } from '../upstream/pools.ts';
import type { Deadlines } from './deadlines.ts';
import type { NrfNotifications } from './nrf-notifications.ts';
import type { RequestHeads } from './request-heads.ts';
import type { ResponseHeads } from './response-heads.ts';

/** The parts that a transaction calls on. None of them knows of this, or of another. */
export interface Pipeline {
  readonly config: Pick<Config, 'signalling' | 'routing'>;
  /** Ours, in Via and Server. */
  readonly name: string;
  readonly own: OwnAddresses;
  readonly admission: Admission;
  readonly router: RequestRouter;
  readonly pools: Pools;
  readonly backpressure: Backpressure;
  readonly observer: Observer;
  readonly requestHeads: RequestHeads;
  readonly responseHeads: ResponseHeads;
  readonly notifications: NrfNotifications;
  readonly deadlines: Deadlines;
  /** How many transactions go on without their consumers. */
  orphans: number;
}
