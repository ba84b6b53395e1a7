import type { PrimaryContext } from './context.ts';

export function exposeStore({ metrics, configuration }: PrimaryContext): void {
  metrics.gauge({ name: 'scp_config_revision', help: 'The revision of the configuration in force', labels: [] }, () => [
    [[], configuration.state.revision],
  ]);
  metrics.gauge(
    { name: 'scp_config_store_up', help: '0 while etcd is unavailable or refuses writes', labels: [] },
    () => [[[], Number(configuration.storeReachable)]],
  );
}
