import type { Config } from '../../config/schema.ts';
import { LiveState } from '../../routing/live-state.ts';
import { Key } from '../../routing/table/layout.ts';
import type { WorkerContext } from '../context.ts';
import { ROUTING, type Routing } from '../messages/routing.ts';
import type { Pools } from '../pools.ts';
import { Discovery } from './discovery.ts';
import { Generation } from './generation.ts';

/** About 50 MiB. Past it, the caches of a generation start again from nothing. */
const MAX_CACHED_ENTRIES = 4_000_000;

/** What a worker routes by at the moment. */
export class Routes {
  readonly discovery: Discovery;
  private readonly config: Config;
  private routing!: Routing;
  private live!: LiveState;
  private generation!: Generation;

  constructor({ index, config, primary, reporter }: WorkerContext, pools: Pools) {
    this.config = config;
    this.discovery = new Discovery(primary);
    pools.onNewOrigin = ({ serverName }) => {
      if (!this.generation.nextHops.mayBeAbroad(serverName)) return;
      reporter.log('warn', 'dialling a PLMN that is not known to be ours, without a SEPP; see routing.plmns', {
        host: serverName,
      });
    };
    primary.subscribe(ROUTING, (routing) => {
      const before = this.generation?.table;
      this.routing = routing;
      this.live ??= new LiveState(routing.live, index);
      const { table } = this.renew();
      pools.drain(({ host, port, configured }) => {
        const key = Key.address(host, port);
        return configured && before?.has(key) && !table.has(key);
      });
    });
  }

  get current(): Generation {
    return this.generation.table.cachedEntries > MAX_CACHED_ENTRIES ? this.renew() : this.generation;
  }

  private renew(): Generation {
    return (this.generation = new Generation(this.routing, this.live, this.config));
  }
}
