import type { Listener } from '../worker/messages/link.ts';
import { NRF_STATE } from '../worker/messages/nrf.ts';
import type { PrimaryContext } from './context.ts';

export interface NrfStatus {
  /** In order of preference. */
  readonly apiRoots: readonly string[];
  /** The one that we are registered with, or ''. */
  readonly current: string;
  readonly registered: boolean;
  readonly subscriptions: number;
  /** Why the last call failed, or ''. */
  readonly lastError: string;
}

/** Joins the NRF client to the topology and the workers. */
export class NrfService {
  private readonly context: PrimaryContext;

  constructor(context: PrimaryContext) {
    this.context = context;
    void context.workers.publish(NRF_STATE, { apiRoots: context.config.nrf.apiRoots, epoch: 0, fetchesTokens: false });
  }

  get status(): NrfStatus {
    return {
      apiRoots: this.context.config.nrf.apiRoots,
      current: '',
      registered: false,
      subscriptions: 0,
      lastError: '',
    };
  }

  /** Called once the workers serve. It does not wait for the NRF. */
  start(_signalling: Listener): void {}

  /** Called before the workers drain. */
  async stop(): Promise<void> {}
}
