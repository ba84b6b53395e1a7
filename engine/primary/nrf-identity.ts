import { machineAddresses } from '../config/interfaces.ts';
import { NrfClient, type NrfClientOptions } from '../nrf/client.ts';
import type { Json } from '../nrf/json.ts';
import { advertisedApiRoot, isFqdn, ownProfile, type OwnPorts } from '../nrf/own-profile.ts';
import type { Registrant } from '../nrf/registration.ts';
import { EgressPolicy } from '../routing/egress.ts';
import { OwnAddresses } from '../routing/own-addresses.ts';
import { formatApiRoot, parseApiRoot, type ApiRoot } from '../sbi/api-root.ts';
import { scpName } from '../sbi/via.ts';
import { Gauge } from '../telemetry/vitals.ts';
import type { Listener } from '../worker/messages/link.ts';
import { CALLBACK_PREFIX } from '../worker/messages/nrf.ts';
import type { PrimaryContext } from './context.ts';

/** This SCP as an NRF meets it: its connections, its profile and its callback. All wait until its ports are bound. */
export class NrfIdentity implements Registrant {
  readonly client: NrfClient;
  readonly nfInstanceId: string;
  readonly registers: boolean;
  readonly heartbeatSeconds: number;
  private readonly context: PrimaryContext;
  private readonly bound = Promise.withResolvers<{ ports: OwnPorts; egress: EgressPolicy }>();

  constructor(context: PrimaryContext, events: Pick<NrfClientOptions, 'onAnswer' | 'onDisconnect'>) {
    const { config, configuration, credentials } = context;
    const nrfs = config.nrf.apiRoots.map((text) => parseApiRoot(text)!);
    this.context = context;
    this.nfInstanceId = configuration.nfInstanceId;
    this.registers = config.nrf.register;
    this.heartbeatSeconds = config.nrf.heartbeatSeconds;
    this.client = new NrfClient({
      ...events,
      userAgent: scpName(config.scp.fqdn),
      timeoutMs: config.nrf.timeoutMs,
      dnsServers: config.dns.servers,
      dnsTtlMs: config.dns.ttlMs,
      tls: () => credentials.upstream,
      refusal: async (host, address, port) => {
        const isConfigured = nrfs.some((nrf) => nrf.host === host && nrf.port === port);
        return (await this.bound.promise).egress.refusal(host, address, port, isConfigured);
      },
    });
  }

  bind(admin: Listener): void {
    const { config, listeners } = this.context;
    const own = new OwnAddresses(config.scp, listeners, admin, machineAddresses());
    const ports = Object.fromEntries(listeners.map(({ secure, port }) => [secure ? 'https' : 'http', port]));
    this.bound.resolve({ ports, egress: new EgressPolicy(config.egress, own) });
  }

  async profile(nrf: string): Promise<Json> {
    const { ports } = await this.bound.promise;
    return ownProfile(this.context.config, this.nfInstanceId, ports, await this.apiRootFor(nrf), this.load());
  }

  /** The fields of SubscriptionData that say who we are and where notifications go. */
  async subscriber(nrf: string): Promise<Json> {
    const { config, configuration } = this.context;
    return {
      nfStatusNotificationUri: formatApiRoot(await this.apiRootFor(nrf)) + CALLBACK_PREFIX + configuration.peers.secret,
      reqNfInstanceId: this.nfInstanceId,
      reqNfType: 'SCP',
      reqNfFqdn: isFqdn(config.scp.fqdn) ? config.scp.fqdn : undefined,
    };
  }

  /** How busy the workers are, or the process's cores if those are scarcer; 100 under overload. */
  load(): number {
    const { config, vitals } = this.context;
    let busyPermille = 0;
    for (let worker = 0; worker < config.workers; worker++) busyPermille += vitals.get(worker, Gauge.busyPermille);
    const permille = vitals.overload ? 1000 : Math.max(busyPermille / config.workers, vitals.coresPermille);
    return Math.min(100, Math.round(permille / 10));
  }

  private async apiRootFor(nrf: string): Promise<ApiRoot> {
    const { ports } = await this.bound.promise;
    return advertisedApiRoot(this.context.config, ports, nrf, await this.client.localAddress(nrf));
  }
}
