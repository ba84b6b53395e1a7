import { isIP } from 'node:net';
import { excerptOf, fieldsOf, parseJson, type Json } from '../nrf/json.ts';
import type { NrfLink } from '../nrf/link.ts';
import type { Mirror } from '../nrf/mirror.ts';
import { applyNotification, notificationProblem } from '../nrf/notifications.ts';
import { Routine } from '../nrf/pacing.ts';
import type { Problem } from '../sbi/problem.ts';
import { CALLBACK_PREFIX, NRF_CALLBACK, STRAY_CALLBACKS } from '../worker/messages/nrf.ts';
import type { PrimaryContext } from './context.ts';
import type { NrfMetrics } from './nrf-metrics.ts';
import { isSecret } from './secrets.ts';

const MAX_STRANGERS = 4096;
/** An NRF may notify a deregistration before it carries it out. */
const REMOVAL_MS = 250;

const NO_SUCH_CALLBACK: Problem = { status: 404, detail: 'This SCP has no such callback URI' };
const ONLY_POST: Problem = { status: 405, detail: 'Notifications are sent with POST' };

/** Takes the NRF's notifications, from the workers and from the other replicas. */
export class NrfCallback {
  private readonly context: PrimaryContext;
  private readonly mirror: Mirror;
  private readonly link: NrfLink;
  private readonly metrics: NrfMetrics;
  /** The subscriptions that notifications have named, and that this replica does not hold. */
  private readonly strangers = new Set<string>();
  private readonly audits = new Routine(async () => {
    this.link.watch?.auditor.pollSoon();
    return Infinity;
  }, new AbortController().signal);

  constructor(context: PrimaryContext, mirror: Mirror, link: NrfLink, metrics: NrfMetrics) {
    const { config, configuration, workers } = context;
    this.context = context;
    this.mirror = mirror;
    this.link = link;
    this.metrics = metrics;
    workers.answer(NRF_CALLBACK, ({ method, path, body }) => this.answer(method, path, body));
    workers.answer(STRAY_CALLBACKS, (count) => metrics.countRefusedNotification(count));
    if (config.nrf.apiRoots.length > 0) configuration.peers.onBroadcast((message) => this.hearPeer(fieldsOf(message)));
  }

  private answer(method: string, path: string, body: Uint8Array): Problem | null {
    const { config, configuration } = this.context;
    const { peers } = configuration;
    const [secret] = path.slice(path.indexOf(CALLBACK_PREFIX) + CALLBACK_PREFIX.length).split('?', 1);
    const isOurs = config.nrf.apiRoots.length > 0 && isSecret(secret, peers.secret);
    const given = isOurs ? parseJson(new TextDecoder().decode(body)) : undefined;
    const problem = !isOurs ? NO_SUCH_CALLBACK : method !== 'POST' ? ONLY_POST : notificationProblem(given);
    if (problem) {
      this.metrics.countRefusedNotification();
      return problem;
    }
    const notification = fieldsOf(given);
    this.metrics.countNotification(notification.event);
    this.apply(notification);
    // The NRF knows one address for all replicas, so the others do not get this.
    peers.broadcast({ nrfNotification: notification });
    void this.endIfStray(excerptOf(fieldsOf(notification.subscriptionContext).subscriptionId));
    return null;
  }

  private hearPeer({ nrfForgotUs, nrfNotification }: Json): void {
    if (nrfForgotUs) this.link.resubscribe();
    else if (notificationProblem(nrfNotification) === null) this.apply(fieldsOf(nrfNotification));
  }

  private apply(notification: Json): void {
    const { id, gap } = applyNotification(this.mirror, notification, this.context.logger);
    // Some NRFs name an instance by its address, which others may share.
    if (isIP(id) !== 0) this.audits.runWithin(REMOVAL_MS);
    else if (gap) this.link.watch?.auditor.fill(id, gap, notification.event === 'NF_REGISTERED');
  }

  /** One whose answer was lost, or that a crash kept us from saving. With other replicas about, it may be theirs. */
  private async endIfStray(subscriptionId: string): Promise<void> {
    const { watches } = this.link;
    const uri = subscriptionId && watches.strayUri(subscriptionId);
    if (!uri || this.strangers.has(uri) || this.strangers.size >= MAX_STRANGERS) return;
    this.strangers.add(uri);
    const others = await this.context.configuration.peers.others().catch(() => undefined);
    if (others === 0) watches.abandon(uri);
  }
}
