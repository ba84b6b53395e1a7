import { setImmediate as nextTurn, setTimeout as sleep } from 'node:timers/promises';
import { machineAddresses } from '../config/interfaces.ts';
import { clock } from '../http2/clock.ts';
import { EgressPolicy } from '../routing/egress.ts';
import { OwnAddresses } from '../routing/own-addresses.ts';
import { scpName } from '../sbi/via.ts';
import { CounterSheet } from '../telemetry/counter-sheet.ts';
import { Vitals } from '../telemetry/vitals.ts';
import { Admission } from './admission/admission.ts';
import type { WorkerContext } from './context.ts';
import { Consumers } from './downstream/consumers.ts';
import { closableOf, closeIdle } from './downstream/idle-connections.ts';
import { Intake } from './downstream/intake.ts';
import { startHeartbeat } from './heartbeat.ts';
import type { FromWorker, ToWorker, WorkerTask } from './messages/link.ts';
import { CLOSE_IDLE } from './messages/overload.ts';
import { PrimaryLink } from './messages/primary-link.ts';
import { Reporter } from './messages/reporter.ts';
import { EXPLAIN } from './messages/routing.ts';
import { Observer } from './observe/observer.ts';
import { Deadlines } from './proxy/deadlines.ts';
import { EarlyRefusals } from './proxy/early-refusals.ts';
import { explain } from './proxy/explain.ts';
import { NrfNotifications } from './proxy/nrf-notifications.ts';
import type { Pipeline } from './proxy/pipeline.ts';
import { RequestHeads } from './proxy/request-heads.ts';
import { ResponseHeads } from './proxy/response-heads.ts';
import { Transaction } from './proxy/transaction.ts';
import { RequestRouter } from './route/router.ts';
import { Backpressure } from './upstream/backpressure.ts';
import { Dialer } from './upstream/dialer.ts';
import { Pools } from './upstream/pools.ts';

/** Connection time-outs are this coarse. */
const SWEEP_MS = 250;
const DRAIN_POLL_MS = 10;
const NO_SEPP = 'dialling a PLMN that is not known to be ours, without a SEPP; see routing.plmns';

function buildPipeline(context: WorkerContext, own: OwnAddresses): Pipeline {
  const { config, primary, reporter } = context;
  const name = scpName(config.scp.fqdn);
  const router = new RequestRouter(context, own);
  const pools = new Pools(new Dialer(context, new EgressPolicy(config.egress, own)), config.upstream, reporter);
  router.onChange = (hasLeft) => pools.drain(hasLeft);
  pools.onNewOrigin = (origin) =>
    router.mayBeAbroad(origin) && reporter.log('warn', NO_SEPP, { host: origin.serverName });
  const deadlines = new Deadlines();
  return {
    config,
    name,
    own,
    admission: new Admission(context),
    router,
    pools,
    backpressure: new Backpressure(reporter.sheet, deadlines),
    observer: new Observer(context, router.lists.bind(router), () => deadlines.all as Transaction[]),
    requestHeads: new RequestHeads(name, config.routing),
    responseHeads: new ResponseHeads(name, own, config.scp.apiPrefix),
    notifications: new NrfNotifications(primary),
    deadlines,
    orphans: 0,
  };
}

/** A request that changes state goes on after its consumer has left, so connections alone do not tell. */
async function drain(consumers: Consumers, { deadlines, config }: Pipeline): Promise<void> {
  const giveUpAt = clock.update() + config.signalling.drainTimeoutMs;
  consumers.drain();
  while (consumers.size + deadlines.size > 0 && clock.update() < giveUpAt) await sleep(DRAIN_POLL_MS);
  consumers.destroy();
  // An HTTP/1.1 request that was cut off is recorded once its socket has closed.
  while (consumers.size > 0) await sleep(1);
}

/** A forwarding thread's one task: it serves the sockets that the primary hands over, until it has drained. */
export default async function forward({
  index,
  port,
  config,
  signalling,
  admin,
  ...shared
}: WorkerTask): Promise<void> {
  const primary = new PrimaryLink(port);
  const vitals = new Vitals(shared.vitals);
  const reporter = new Reporter(new CounterSheet(shared.counters), (message) => port.postMessage(message));
  const context = { index, config, vitals, reporter, primary };
  const own = new OwnAddresses(config.scp, signalling, admin, machineAddresses(), config.nrf.advertisedOrigin);
  const pipeline = buildPipeline(context, own);
  const { pools, observer } = pipeline;
  const refusals = new EarlyRefusals(pipeline);
  const consumers = new Consumers(
    context,
    new Intake(pipeline.admission.shedder),
    refusals,
    (peer, exchange, head, last) =>
      new Transaction(pipeline, peer, exchange, head, last).start(refusals.handedOn.pop()),
  );
  const toldToDrain = Promise.withResolvers<void>();
  const heartbeat = startHeartbeat(index, { ...pipeline, vitals });
  const sweep = (): void => {
    clock.update();
    consumers.sweep();
    pools.sweep();
    pipeline.backpressure.sweep(clock.now);
    observer.sweep(clock.now);
  };
  const sweeper = setInterval(sweep, SWEEP_MS);

  primary.answer(EXPLAIN, (query) => explain(query, pipeline));
  primary.answer(CLOSE_IDLE, (share) => {
    // A connection learns at a sweep that it has been in use.
    sweep();
    return closeIdle([...consumers.open, ...Array.from(pools.dialer.connections, closableOf)], share);
  });
  port.on('message', (message: ToWorker) => {
    clock.update();
    if (message.type === 'connection') consumers.accept(message.socket, message.secure);
    else if (message.type === 'drain') toldToDrain.resolve();
    else primary.channel.receive(message);
  });
  port.postMessage({ type: 'ready' } satisfies FromWorker);

  await toldToDrain.promise;
  await drain(consumers, pipeline);
  pools.drain();
  await observer.flush();
  // The GOAWAYs to producers go out at the end of the turn.
  await nextTurn();
  for (const timer of [heartbeat, sweeper]) clearInterval(timer);
}
