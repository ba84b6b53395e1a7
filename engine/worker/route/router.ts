import type { Config } from '../../config/schema.ts';
import { LiveState } from '../../routing/live-state.ts';
import type { OwnAddresses } from '../../routing/own-addresses.ts';
import { Key } from '../../routing/table/layout.ts';
import type { Problem } from '../../sbi/problem.ts';
import type { WorkerContext } from '../context.ts';
import { ROUTING, type Routing } from '../messages/routing.ts';
import type { Origin } from '../message/target.ts';
import type { ApiRoutes, RoutedRequest } from './api-routes.ts';
import { classify } from './classify.ts';
import { DiscoveryClient } from './discovery.ts';
import { Generation } from './generation.ts';
import { RoutePlan, type PlanListener } from './plan.ts';

/** About 50 MiB. Past it, the caches of a generation start again from nothing. */
const MAX_CACHED_ENTRIES = 4_000_000;

/** Tells what kind a request is, and plans its way, by the latest routing table. */
export class Router {
  readonly discovery: DiscoveryClient;
  /** Called for each new table, with a test for the origins that have left it. */
  onChange: (hasLeft: (origin: Origin) => boolean) => void = () => {};
  private readonly config: Config;
  private readonly own: OwnAddresses;
  private routing!: Routing;
  private live!: LiveState;
  private generation!: Generation;

  constructor({ index, config, primary }: Pick<WorkerContext, 'index' | 'config' | 'primary'>, own: OwnAddresses) {
    this.config = config;
    this.own = own;
    this.discovery = new DiscoveryClient(primary);
    primary.subscribe(ROUTING, (routing) => {
      const before = this.generation?.table;
      this.routing = routing;
      this.live ??= new LiveState(routing.live, index);
      const { table } = this.renew();
      this.onChange(({ host, port, configured }) => {
        const key = Key.address(host, port);
        return configured && before?.has(key) && !table.has(key);
      });
    });
  }

  get generationId(): number {
    return this.generation.id;
  }

  /** What a request is for until it has been classified. */
  get noApi(): ApiRoutes {
    return (this.generation.table.cachedEntries > MAX_CACHED_ENTRIES ? this.renew() : this.generation).noApi;
  }

  classify(request: RoutedRequest): Problem | null {
    return classify(request, this.generation, this.own, this.config.scp.apiPrefix);
  }

  /** With a listener it is a dry run, which changes nothing and asks no NRF. */
  plan(request: RoutedRequest, listener: PlanListener | null = null): RoutePlan {
    return new RoutePlan(request, this.generation, this.discovery, listener);
  }

  mayBeAbroad({ serverName }: Origin): boolean {
    return this.generation.nextHops.mayBeAbroad(serverName);
  }

  private renew(): Generation {
    return (this.generation = new Generation(this.routing, this.live, this.config, this.own));
  }
}
