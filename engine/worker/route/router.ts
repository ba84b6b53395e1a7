import type { Config } from '../../config/schema.ts';
import { LiveState } from '../../routing/live-state.ts';
import type { OwnAddresses } from '../../routing/own-addresses.ts';
import { Key } from '../../routing/table/layout.ts';
import { reclaimSuperseded } from '../../routing/table/table-set.ts';
import { withoutPrefix } from '../../sbi/path.ts';
import type { Problem } from '../../sbi/problem.ts';
import type { WorkerContext } from '../context.ts';
import { ROUTING } from '../messages/routing.ts';
import type { RequestGlance } from '../message/request-glance.ts';
import type { Origin } from '../message/target.ts';
import type { ApiRoutes, RoutedRequest } from './api-routes.ts';
import { classify, findApi } from './classify.ts';
import { DiscoveryClient } from './discovery.ts';
import { Generation } from './generation.ts';
import { RoutePlan, type PlanListener } from './plan.ts';

/** Tells what kind a request is, and plans its way, by the latest routing table. */
export class RequestRouter {
  readonly discovery: DiscoveryClient;
  /** The latest. */
  generation!: Generation;
  /** Called for each new table, with a test for the origins that have left it. */
  onChange: (hasLeft: (origin: Origin) => boolean) => void = () => {};
  private readonly config: Config;
  private readonly own: OwnAddresses;

  constructor({ index, config, primary }: Pick<WorkerContext, 'index' | 'config' | 'primary'>, own: OwnAddresses) {
    this.config = config;
    this.own = own;
    this.discovery = new DiscoveryClient(primary, config.nrf.subscriberCacheEntries);
    primary.subscribe(ROUTING, (routing) => {
      const before: Generation | undefined = this.generation;
      const { parts = [], tables = [], live = new LiveState(routing.live, index) } = before?.tables ?? {};
      this.generation = new Generation(routing, live, config, own, before);
      reclaimSuperseded(parts, routing.parts);
      const gone = tables.filter((table) => !this.generation.tables.tables.includes(table));
      this.onChange(({ host, port, configured }) => {
        const key = Key.address(host, port);
        return configured && gone.some((table) => table.has(key)) && !this.generation.tables.has(key);
      });
    });
  }

  classify(request: RoutedRequest): Problem | null {
    return classify(request, this.generation, this.own, this.config.scp.apiPrefix);
  }

  /** Finds the API of a request that may be shed, which needs no more of `classify`. */
  locate(request: RequestGlance<ApiRoutes>): void {
    request.path = withoutPrefix(request.path, this.config.scp.apiPrefix);
    request.api = this.generation.noApi;
    request.serviceAt = 0;
    findApi(request, this.generation);
  }

  /** With a listener it is a dry run, which changes nothing and asks no NRF. */
  plan(request: RoutedRequest, generation: Generation, listener: PlanListener | null = null): RoutePlan {
    return new RoutePlan(request, generation, this.discovery, listener);
  }

  /** Whether the latest routing table has this endpoint. */
  lists(nfInstanceId: string, serviceInstanceId: string, address: string): boolean {
    return this.generation.tables.lists(nfInstanceId, serviceInstanceId, address);
  }

  mayBeAbroad({ serverName }: Origin): boolean {
    return this.generation.nextHops.mayBeAbroad(serverName);
  }
}
