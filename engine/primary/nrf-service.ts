import { setTimeout as sleep } from 'node:timers/promises';
import { machineAddresses } from '../config/interfaces.ts';
import { NrfClient } from '../nrf/client.ts';
import { Discovery } from '../nrf/discovery.ts';
import { fieldsOf, parseJson, type Json } from '../nrf/json.ts';
import { KnownProfiles } from '../nrf/known-profiles.ts';
import { NrfLink } from '../nrf/link.ts';
import { Mirror } from '../nrf/mirror.ts';
import { applyNotification, notificationProblem } from '../nrf/notifications.ts';
import { advertisedApiRoot, isFqdn, ownProfile, type OwnPorts } from '../nrf/own-profile.ts';
import { Routine } from '../nrf/pacing.ts';
import { SavedState } from '../nrf/saved-state.ts';
import type { NrfStatus } from '../nrf/status.ts';
import { Tokens } from '../nrf/tokens.ts';
import { EgressPolicy } from '../routing/egress.ts';
import { OwnAddresses } from '../routing/own-addresses.ts';
import { formatApiRoot, parseApiRoot, type ApiRoot } from '../sbi/api-root.ts';
import type { Problem } from '../sbi/problem.ts';
import type { Producer } from '../sbi/producer.ts';
import { scpName } from '../sbi/via.ts';
import { Gauge } from '../telemetry/vitals.ts';
import type { Listener } from '../worker/messages/link.ts';
import {
  ACCESS_TOKEN,
  CALLBACK_PREFIX,
  DISCOVER,
  NRF_CALLBACK,
  NRF_STATE,
  STRAY_CALLBACKS,
} from '../worker/messages/nrf.ts';
import type { PrimaryContext } from './context.ts';
import { NrfMetrics } from './nrf-metrics.ts';
import { isSecret } from './secrets.ts';

/** A burst of changes makes the workers drop their discovery answers once in this time. */
const EPOCH_SPACING_MS = 20;
/** How long shutdown waits for the NRF, and before that for the count of replicas. */
const FAREWELL_MS = 2000;

const NO_SUCH_CALLBACK: Problem = { status: 404, detail: 'This SCP has no such callback URI' };
const ONLY_POST: Problem = { status: 405, detail: 'Notifications are sent with POST' };

export type { NrfStatus };

const within = <T>(ms: number, work: Promise<T>): Promise<T | undefined> =>
  Promise.race([work, sleep(ms, undefined, { ref: false })]);

/** Joins the NRF client to the topology and the workers. */
export class NrfService {
  private readonly context: PrimaryContext;
  private readonly nrfs: readonly ApiRoot[];
  private readonly metrics: NrfMetrics;
  private readonly client: NrfClient;
  private readonly mirror: Mirror;
  private readonly known: KnownProfiles;
  private readonly discovery: Discovery;
  private readonly saved: SavedState;
  private readonly link: NrfLink;
  private readonly publishing = new Routine(() => this.publish(), new AbortController().signal);
  private readonly bound = Promise.withResolvers<{ ports: OwnPorts; egress: EgressPolicy }>();
  private epoch = 0;

  constructor(context: PrimaryContext) {
    const { config, configuration, topology, workers, logger: log } = context;
    const { cacheEntries, maxProfiles } = config.nrf;
    this.context = context;
    this.nrfs = config.nrf.apiRoots.map((text) => parseApiRoot(text)!);
    this.metrics = this.createMetrics();
    this.client = this.createClient();
    this.known = new KnownProfiles(() => topology.profiles());
    this.discovery = new Discovery({
      client: this.client,
      log,
      cacheEntries,
      apiRoots: () => this.link.apiRoots,
      profilesOf: (nfType) => this.known.ofType(nfType),
      onAnswer: (source) => this.metrics.countDiscovery(source),
      onResult: (producers) => this.compareWithKnown(producers),
    });
    this.mirror = new Mirror({
      log,
      maxProfiles,
      ownId: configuration.nfInstanceId.toLowerCase(),
      learn: (profile, fresh) => topology.learn(profile, fresh),
      forget: (id) => topology.forget(id),
      onChange: (nfType) => this.profilesChanged(nfType),
      onSkip: () => this.metrics.skippedProfiles.inc(),
    });
    this.saved = new SavedState(config.stateDir, log, () => ({
      profiles: this.mirror.profiles,
      subscriptions: this.link.subscriptionUris,
    }));
    const memory = this.nrfs.length > 0 ? this.saved.read() : { profiles: [], subscriptions: [] };
    this.link = this.createLink(memory.subscriptions);
    for (const profile of memory.profiles) this.mirror.put(profile);

    const tokens = new Tokens(this.client, () => this.link.apiRoots, cacheEntries);
    workers.answer(DISCOVER, async (query) => {
      const found = await this.discovery.discover(query);
      if ('problem' in found) return found;
      return { table: topology.tableOf(found.producers), validMs: found.validMs, bySubscriber: found.bySubscriber };
    });
    workers.answer(ACCESS_TOKEN, ({ factors, scope, nrfUri, refused }) =>
      tokens.grant(factors, scope, nrfUri, refused),
    );
    workers.answer(NRF_CALLBACK, ({ method, path, body }) => this.callback(method, path, body));
    workers.answer(STRAY_CALLBACKS, (count) => this.metrics.countRefusedNotification(count));
    configuration.peers.onBroadcast((message) => this.hearPeer(fieldsOf(message)));
    configuration.onChange(() => this.known.invalidate());
    topology.onChange(() => this.known.invalidate());
    void this.publish();
  }

  get status(): NrfStatus {
    const { registration, watch, lastError } = this.link;
    return {
      apiRoots: this.nrfs.map(formatApiRoot),
      current: registration?.apiRoot ?? '',
      registered: registration?.isRegistered ?? false,
      subscriptions: watch?.subscriptionUris.length ?? 0,
      lastError,
      dialect: this.context.configuration.dialect,
      learning: 'subscriptions',
      refusals: [],
      skippedProfiles: [],
      partialTypes: [],
    };
  }

  /** Called once the workers serve. It does not wait for the NRF. */
  start(admin: Listener): void {
    const { config, listeners } = this.context;
    const own = new OwnAddresses(config.scp, listeners, admin, machineAddresses());
    const ports = Object.fromEntries(listeners.map(({ secure, port }) => [secure ? 'https' : 'http', port]));
    this.bound.resolve({ ports, egress: new EgressPolicy(config.egress, own) });
    if (this.nrfs.length > 0) this.link.start();
  }

  /** Called before the workers drain. Discovery goes on working for them. */
  async stop(): Promise<void> {
    const { logger } = this.context;
    if (this.nrfs.length === 0) return;
    try {
      // If we cannot tell, others may serve; and if none does, the NRF misses the heartbeats.
      const others = await within(FAREWELL_MS, this.leavePeers()).catch(() => undefined);
      await within(FAREWELL_MS, this.link.stop(others === 0));
    } catch (error) {
      logger.warn({ reason: (error as Error).message }, 'could not deregister from the NRF');
    }
    this.saved.saveSoon();
    await this.saved.close();
  }

  /** Leaves before it counts, or replicas that stop together would each leave the deregistration to the others. */
  private async leavePeers(): Promise<number> {
    const { peers } = this.context.configuration;
    await peers.leave();
    return peers.others();
  }

  private createMetrics(): NrfMetrics {
    return new NrfMetrics(this.context.metrics, {
      isUp: this.nrfs.length > 0 ? () => this.status.current !== '' : undefined,
      isRegistered: () => this.status.registered,
      subscriptions: () => this.status.subscriptions,
      profiles: () => this.mirror.size,
      cacheEntries: () => this.discovery.cache.size,
    });
  }

  private createClient(): NrfClient {
    const { config, credentials } = this.context;
    return new NrfClient({
      userAgent: scpName(config.scp.fqdn),
      timeoutMs: config.nrf.timeoutMs,
      dnsServers: config.dns.servers,
      dnsTtlMs: config.dns.ttlMs,
      tls: () => credentials.upstream,
      refusal: async (host, address, port) => {
        const isConfigured = this.nrfs.some((nrf) => nrf.host === host && nrf.port === port);
        return (await this.bound.promise).egress.refusal(host, address, port, isConfigured);
      },
      onAnswer: (method, url, status) => this.metrics.countRequest(method, url, status),
      onDisconnect: (origin) => origin === URL.parse(this.status.current)?.origin && this.link.checkSoon(),
    });
  }

  private createLink(leftovers: readonly string[]): NrfLink {
    const { config, configuration, logger: log } = this.context;
    const { nfInstanceId, peers } = configuration;
    const ownApiRoot = async (nrf: string): Promise<ApiRoot> =>
      advertisedApiRoot(config, (await this.bound.promise).ports, nrf, await this.client.localAddress(nrf));
    return new NrfLink({
      settings: config.nrf,
      apiRoots: this.nrfs.map(formatApiRoot),
      client: this.client,
      mirror: this.mirror,
      log,
      leftovers,
      registrant: {
        nfInstanceId,
        registers: config.nrf.register,
        heartbeatSeconds: config.nrf.heartbeatSeconds,
        load: () => this.load(),
        profile: async (nrf) =>
          ownProfile(config, nfInstanceId, (await this.bound.promise).ports, await ownApiRoot(nrf), this.load()),
      },
      subscriber: async (nrf) => ({
        nfStatusNotificationUri: formatApiRoot(await ownApiRoot(nrf)) + CALLBACK_PREFIX + peers.secret,
        reqNfInstanceId: nfInstanceId,
        reqNfType: 'SCP',
        reqNfFqdn: isFqdn(config.scp.fqdn) ? config.scp.fqdn : undefined,
      }),
      onChange: () => this.announce(),
      onForgotten: () => peers.broadcast({ nrfForgotUs: true }),
    });
  }

  /** How busy the workers are, or the process's cores if those are scarcer; 100 under overload. */
  private load(): number {
    const { config, vitals } = this.context;
    let busyPermille = 0;
    for (let worker = 0; worker < config.workers; worker++) busyPermille += vitals.get(worker, Gauge.busyPermille);
    const permille = vitals.overload ? 1000 : Math.max(busyPermille / config.workers, vitals.coresPermille);
    return Math.min(100, Math.round(permille / 10));
  }

  private callback(method: string, path: string, body: Uint8Array): Problem | null {
    const { peers } = this.context.configuration;
    const [secret] = path.slice(path.indexOf(CALLBACK_PREFIX) + CALLBACK_PREFIX.length).split('?', 1);
    const isOurs = this.nrfs.length > 0 && isSecret(secret, peers.secret);
    const notification = isOurs ? parseJson(new TextDecoder().decode(body)) : undefined;
    const problem = !isOurs ? NO_SUCH_CALLBACK : method !== 'POST' ? ONLY_POST : notificationProblem(notification);
    if (problem) {
      this.metrics.countRefusedNotification();
      return problem;
    }
    this.metrics.countNotification(fieldsOf(notification).event);
    this.apply(fieldsOf(notification));
    // The NRF knows one address for all replicas, so the others do not get this.
    peers.broadcast({ nrfNotification: notification });
    return null;
  }

  private hearPeer({ nrfForgotUs, nrfNotification }: Json): void {
    if (this.nrfs.length === 0) return;
    if (nrfForgotUs) this.link.resubscribe();
    else if (notificationProblem(nrfNotification) === null) this.apply(fieldsOf(nrfNotification));
  }

  private apply(notification: Json): void {
    const { id, gap } = applyNotification(this.mirror, notification, this.context.logger);
    if (gap) this.link.watch?.auditor.fill(id, gap);
  }

  /** A discovery result that is news to us means that a notification was lost, or that none was asked for. */
  private compareWithKnown(producers: readonly Producer[]): void {
    const { watch } = this.link;
    if (watch === undefined || producers.every((producer) => this.known.agreeWith(producer))) return;
    void watch.follow(producers[0].nfType);
    watch.auditor.auditSoon();
  }

  private profilesChanged(nfType: string): void {
    this.known.invalidate();
    this.discovery.invalidate(nfType);
    void this.link.watch?.follow(nfType);
    this.epoch++;
    this.announce();
  }

  private announce(): void {
    this.publishing.hurry(EPOCH_SPACING_MS);
    this.saved.saveSoon();
  }

  private async publish(): Promise<number> {
    const { config, configuration, workers } = this.context;
    void workers.publish(NRF_STATE, {
      apiRoots: this.link.apiRoots,
      epoch: this.epoch,
      fetchesTokens: config.nrf.oauth2,
      wholeTypes: null,
      callbackSecret: this.nrfs.length > 0 ? configuration.peers.secret : '',
      plmns: [],
    });
    return Infinity;
  }
}
