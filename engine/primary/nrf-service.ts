import { setTimeout as sleep } from 'node:timers/promises';
import type { DialectName } from '../config/dialects.ts';
import { nrfSettings, type NrfSettings } from '../config/sections/nrf.ts';
import { homePlmns } from '../nrf/home-plmns.ts';
import { NrfLink } from '../nrf/link.ts';
import { AuthorizedSender } from '../nrf/own-tokens.ts';
import { Routine } from '../nrf/pacing.ts';
import { Refusals } from '../nrf/refusals.ts';
import { SavedState, type NrfMemory } from '../nrf/saved-state.ts';
import { contentIdOf } from '../nrf/shared-results.ts';
import type { NrfStatus } from '../nrf/status.ts';
import { Tokens } from '../nrf/tokens.ts';
import { formatApiRoot, parseApiRoot } from '../sbi/api-root.ts';
import type { Listener } from '../worker/messages/link.ts';
import { ACCESS_TOKEN, DISCOVER, NRF_STATE } from '../worker/messages/nrf.ts';
import type { PrimaryContext } from './context.ts';
import { NrfCallback } from './nrf-callback.ts';
import { NrfIdentity } from './nrf-identity.ts';
import { NrfMetrics } from './nrf-metrics.ts';
import { NrfView } from './nrf-view.ts';

export type { NrfStatus };

/** A burst of changes makes the workers drop their discovery answers once in this time. */
const EPOCH_SPACING_MS = 20;
/** How long shutdown waits for the NRF, and before that for the count of replicas. */
const FAREWELL_MS = 2000;

const WITHOUT_NRF: NrfMemory = { profiles: [], subscriptions: [], wholeTypes: null };

const within = <T>(ms: number, work: Promise<T>): Promise<T | undefined> =>
  Promise.race([work, sleep(ms, undefined, { ref: false })]);

/** Joins the NRF client to the topology and the workers. */
export class NrfService {
  readonly callback: NrfCallback;
  private readonly context: PrimaryContext;
  private readonly apiRoots: readonly string[];
  private readonly metrics: NrfMetrics;
  private readonly identity: NrfIdentity;
  private readonly view: NrfView;
  private readonly saved: SavedState;
  private readonly link: NrfLink;
  private readonly publishing = new Routine(() => this.publish(), new AbortController().signal);
  /** The NRF last in use, and its PLMNs. They outlast an outage and a restart. */
  private home: Pick<NrfMemory, 'nrf' | 'plmns'> = {};

  constructor(context: PrimaryContext) {
    const { config, configuration, logger: log } = context;
    const { nfInstanceId, peers } = configuration;
    this.context = context;
    this.apiRoots = config.nrf.apiRoots.map((text) => formatApiRoot(parseApiRoot(text)!));
    this.metrics = this.createMetrics();
    this.identity = new NrfIdentity(context, {
      onAnswer: (method, url, status) => this.metrics.countRequest(method, url, status),
      onDisconnect: (origin, idleMs) => origin === URL.parse(this.current)?.origin && this.link.disconnected(idleMs),
    });
    const { client } = this.identity;
    const { maxRetryDelayMs, cacheEntries } = config.nrf;
    const apiRoots = (): readonly string[] => this.link.apiRoots;
    const refusals = new Refusals(log);
    const ownClient = new AuthorizedSender({ client, refusals, nfInstanceId, maxRetryDelayMs, apiRoots });
    this.view = new NrfView(context, {
      client,
      ownClient,
      apiRoots,
      isCutOff: () => !this.link.isUp,
      watch: () => this.link.watch,
      onAnswer: (source) => this.metrics.countDiscovery(source),
      onSkip: () => this.metrics.skippedProfiles.inc(),
      onChange: () => this.announce(),
    });

    this.saved = new SavedState(config.stateDir, log, () => this.memory);
    const memory = this.apiRoots.length > 0 ? this.saved.read() : WITHOUT_NRF;
    if (this.apiRoots.includes(memory.nrf ?? '')) {
      this.home = { nrf: memory.nrf, plmns: memory.plmns };
      if (memory.dialect) configuration.detectDialect(memory.dialect);
    }
    this.link = new NrfLink({
      settings: this.settings,
      apiRoots: this.apiRoots,
      client: ownClient,
      mirror: this.view.mirror,
      log,
      refusals,
      leftovers: memory.subscriptions,
      registrant: this.identity,
      subscriber: (nrf) => this.identity.subscriber(nrf),
      onChange: () => this.announce(),
      onForgotten: () => peers.broadcast({ nrfForgotUs: true }),
      onDialect: (name) => this.adoptDialect(name),
    });
    this.view.restore(memory);
    this.callback = new NrfCallback(context, this.view.mirror, this.link, this.metrics);
    this.answerWorkers(new Tokens(client, apiRoots, cacheEntries));
    void this.publish();
  }

  get status(): NrfStatus {
    const { link, view } = this;
    return {
      apiRoots: this.apiRoots,
      current: this.current,
      registered: this.isRegistered,
      subscriptions: this.subscriptions,
      lastError: link.lastError,
      dialect: this.context.configuration.dialect,
      learning: link.watches.isPolling ? 'polling' : 'subscriptions',
      refusals: link.refusals.all,
      skippedProfiles: view.mirror.skipped,
      partialTypes: view.partialTypes,
    };
  }

  /** Called once the workers serve. It does not wait for the NRF. */
  start(admin: Listener): void {
    this.identity.bind(admin);
    if (this.apiRoots.length > 0) this.link.start();
  }

  /** Called before the workers drain. Discovery goes on working for them. */
  async stop(): Promise<void> {
    const { logger } = this.context;
    if (this.apiRoots.length === 0) return;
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

  private get current(): string {
    return this.link.isUp ? this.link.registration!.apiRoot : '';
  }

  private get isRegistered(): boolean {
    return this.link.isUp && this.link.registration!.isRegistered;
  }

  private get subscriptions(): number {
    return this.link.isUp ? (this.link.watch?.subscriptionUris.length ?? 0) : 0;
  }

  private get settings(): NrfSettings {
    const { config, configuration } = this.context;
    return nrfSettings(config.nrf, configuration.dialect.name);
  }

  private get memory(): NrfMemory {
    const { name, source } = this.context.configuration.dialect;
    const { profiles, wholeTypes, forgotten } = this.view.mirror;
    return {
      profiles,
      subscriptions: this.link.subscriptionUris,
      ...this.home,
      dialect: source === 'detected' ? name : undefined,
      wholeTypes: wholeTypes && [...wholeTypes],
      forgotten: [...forgotten],
    };
  }

  private adoptDialect(name: DialectName): NrfSettings {
    const { configuration, logger } = this.context;
    const before = configuration.dialect;
    configuration.detectDialect(name);
    if (configuration.dialect.name !== before.name) {
      logger.info({ dialect: name }, "detected the NRF's dialect");
      this.announce();
    }
    return this.settings;
  }

  /** Leaves before it counts, or replicas that stop together would each leave the deregistration to the others. */
  private async leavePeers(): Promise<number> {
    const { peers } = this.context.configuration;
    await peers.leave();
    return peers.others();
  }

  private createMetrics(): NrfMetrics {
    return new NrfMetrics(this.context.metrics, {
      isUp: this.apiRoots.length > 0 ? () => this.link.isUp : undefined,
      isRegistered: () => this.isRegistered,
      subscriptions: () => this.subscriptions,
      profiles: () => this.view.mirror.size,
      cacheEntries: () => this.view.discovery.cache.size,
      refusals: () => this.link.refusals.all.length,
      partialTypes: () => this.view.partialTypes.length,
    });
  }

  private answerWorkers(tokens: Tokens): void {
    const { topology, workers } = this.context;
    workers.answer(DISCOVER, async (query) => {
      const found = await this.view.discovery.discover(query);
      if ('problem' in found) return found;
      const { producers, validMs, bySubscriber } = found;
      return { table: topology.tableOf(producers), contentId: contentIdOf(producers), validMs, bySubscriber };
    });
    workers.answer(ACCESS_TOKEN, ({ factors, scope, nrfUri, refused }) =>
      tokens.grant(factors, scope, nrfUri, refused),
    );
  }

  private announce(): void {
    this.publishing.hurry(EPOCH_SPACING_MS);
    this.saved.saveSoon();
  }

  private async publish(): Promise<number> {
    const { config, configuration, topology, workers } = this.context;
    const { registration } = this.link;
    if (registration) {
      const { apiRoot: nrf, plmns } = registration;
      this.home = { nrf, plmns: homePlmns(nrf, plmns, this.view.known.ofType('NRF')) };
    }
    topology.learnPlmns(this.home.plmns ?? []);
    void workers.publish(NRF_STATE, {
      apiRoots: this.link.apiRoots,
      epoch: this.view.epochs.ofOthers,
      typeEpochs: new Map(this.view.epochs.byType),
      fetchesTokens: config.nrf.oauth2,
      wholeTypes: this.view.wholeTypes,
      callbackSecret: this.apiRoots.length > 0 ? configuration.peers.secret : '',
    });
    return Infinity;
  }
}
