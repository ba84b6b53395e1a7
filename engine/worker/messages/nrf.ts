import type { CompiledTable } from '../../routing/table/layout.ts';
import type { Problem } from '../../sbi/problem.ts';
import { question, topic } from './link.ts';

/** Below our apiRoot. A request for this path and on, that names no producer, goes to the primary. */
export const CALLBACK_PREFIX = '/scp5g-nrf-callback/';

export interface DiscoveryQuery {
  /**
   * Each `3gpp-Sbi-Discovery-*` header, by its lower-case parameter name, with its value as it was sent. The worker adds
   * `target-nf-type`, `service-names` and `requester-nf-type` where they are absent and the path or User-Agent gives them.
   */
  readonly factors: Record<string, string>;
  /** `nnrf-disc` of 3gpp-Sbi-Nrf-Uri, or ''. */
  readonly nrfUri: string;
  /** No producer of the last answer could be reached, so a cached one will not do. */
  readonly refresh: boolean;
  /** The NRF is not to be asked: `explain` sends nothing. */
  readonly cachedOnly: boolean;
}

export interface Discovered {
  /** Every factor has been applied, but the worker narrows by service, version and subscriber, and ranks them. */
  readonly table: CompiledTable;
  /** Equal for tables of the same producers. */
  readonly contentId: string;
  /** How long a worker may reuse this, unless the NF type's epoch changes, or its routing table does. */
  readonly validMs: number;
  /**
   * The worker first asks without `supi`, `gpsi` and `routing-indicator`, so that one answer serves all subscribers. True
   * says that the producers' own ranges cannot settle it (a group with no ranges, a trimmed result): ask again with them.
   */
  readonly bySubscriber: boolean;
}

/** An empty list of producers is no problem here: the worker answers NF_DISCOVERY_FAILURE. */
export const DISCOVER = question<DiscoveryQuery, Discovered | { readonly problem: Problem }>('discover');

export const NRF_CALLBACK = question<
  { readonly method: string; readonly path: string; readonly body: Uint8Array },
  /** Null is answered with 204. */
  Problem | null
>('nrf-callback');

/** How many requests for the callback a worker has refused by itself, for a wrong secret. */
export const STRAY_CALLBACKS = question<number, void>('stray-callbacks');

export interface TokenQuery {
  readonly factors: Record<string, string>;
  /** 3gpp-Sbi-Access-Scope, else the service's name. */
  readonly scope: string;
  /** `nnrf-oauth2` of 3gpp-Sbi-Nrf-Uri, or ''. */
  readonly nrfUri: string;
  /** A token that a producer has just refused, or ''. */
  readonly refused: string;
}

export const ACCESS_TOKEN = question<
  TokenQuery,
  { readonly authorization: string; readonly validMs: number } | { readonly problem: Problem }
>('access-token');

export interface NrfState {
  /** `nrf.apiRoots`, the one in use first. Requests for the NRF itself go to them in this order. */
  readonly apiRoots: readonly string[];
  /** An NF type's epoch changes when the discovery answers that workers hold for it may be out of date. */
  readonly typeEpochs: ReadonlyMap<string, number>;
  /** That of every other type. */
  readonly epoch: number;
  /** Model D requests without Authorization get a token by ACCESS_TOKEN. */
  readonly fetchesTokens: boolean;
  /** The NF types of which every producer is known, so that profiles can settle a query. Null: all. */
  readonly wholeTypes: readonly string[] | null;
  /** What follows CALLBACK_PREFIX in our callback URI; '' without an NRF. */
  readonly callbackSecret: string;
}

export const NRF_STATE = topic<NrfState>('nrf-state');
