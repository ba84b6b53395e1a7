import { setImmediate as nextTurn, setTimeout as sleep } from 'node:timers/promises';
import { clock } from '../http2/clock.ts';
import { Gauge } from '../telemetry/vitals.ts';
import { Consumers } from './consumers.ts';
import { Forwarder } from './forwarder.ts';
import { startHeartbeat } from './heartbeat.ts';
import { closableOf, closeIdle } from './idle-connections.ts';
import type { FromWorker, ToWorker, WorkerTask } from './messages/link.ts';
import { CLOSE_IDLE } from './messages/overload.ts';

/** Connection time-outs are this coarse. */
const SWEEP_MS = 250;
const DRAIN_POLL_MS = 10;

/** A request that changes state goes on after its consumer has left, so connections alone do not tell. */
async function drain(consumers: Consumers, { deadlines, config }: Forwarder): Promise<void> {
  const giveUpAt = clock.update() + config.signalling.drainTimeoutMs;
  consumers.drain();
  while (consumers.size + deadlines.size > 0 && clock.update() < giveUpAt) await sleep(DRAIN_POLL_MS);
  consumers.destroy();
  // An HTTP/1.1 request that was cut off is recorded once its socket has closed.
  while (consumers.size > 0) await sleep(1);
}

/** A forwarding thread's one task: it serves the sockets that the primary hands over, until it has drained. */
export default async function forward(task: WorkerTask): Promise<void> {
  const { index, port } = task;
  const forwarder = new Forwarder(task);
  const toldToDrain = Promise.withResolvers<void>();
  const consumers = new Consumers(forwarder, () => forwarder.vitals.add(index, Gauge.consumerConnections, -1));
  const heartbeat = startHeartbeat(index, forwarder);
  const sweep = (): void => {
    clock.update();
    consumers.sweep();
    forwarder.pools.sweep();
  };
  const sweeper = setInterval(sweep, SWEEP_MS);

  forwarder.primary.answer(CLOSE_IDLE, (share) => {
    // A connection learns at a sweep that it has been in use.
    sweep();
    return closeIdle([...consumers.open, ...Array.from(forwarder.pools.dialer.connections, closableOf)], share);
  });

  port.on('message', (message: ToWorker) => {
    clock.update();
    switch (message.type) {
      case 'connection':
        return consumers.accept(message.socket, message.secure);
      case 'call':
      case 'reply':
        return forwarder.primary.channel.receive(message);
      case 'drain':
        return toldToDrain.resolve();
    }
  });
  port.postMessage({ type: 'ready' } satisfies FromWorker);

  await toldToDrain.promise;
  await drain(consumers, forwarder);
  forwarder.pools.drain();
  await forwarder.observer.flush();
  // The GOAWAYs to producers go out at the end of the turn.
  await nextTurn();
  for (const timer of [heartbeat, sweeper]) clearInterval(timer);
}
