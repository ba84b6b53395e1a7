import { setImmediate as nextTurn } from 'node:timers/promises';
import { clock } from '../http2/clock.ts';
import { Gauge } from '../telemetry/vitals.ts';
import { Consumers } from './consumers.ts';
import { Forwarder } from './forwarder.ts';
import { startHeartbeat } from './heartbeat.ts';
import type { FromWorker, ToWorker, WorkerTask } from './messages/link.ts';

/** Connection time-outs are this coarse. */
const SWEEP_MS = 250;

/** A forwarding thread's one task: it serves the sockets that the primary hands over, until it has drained. */
export default async function forward(task: WorkerTask): Promise<void> {
  const { index, port, config } = task;
  const forwarder = new Forwarder(task);
  const drained = Promise.withResolvers<void>();
  let drainTimer: NodeJS.Timeout | undefined;

  const consumers = new Consumers(forwarder, () => {
    forwarder.vitals.add(index, Gauge.consumerConnections, -1);
    if (drainTimer !== undefined && consumers.size === 0) drained.resolve();
  });
  const heartbeat = startHeartbeat(index, forwarder);
  const sweeper = setInterval(() => {
    clock.update();
    consumers.sweep();
    forwarder.pools.sweep();
  }, SWEEP_MS);

  port.on('message', (message: ToWorker) => {
    clock.update();
    switch (message.type) {
      case 'connection':
        return consumers.accept(message.socket, message.secure);
      case 'call':
      case 'reply':
        return forwarder.primary.channel.receive(message);
      case 'drain':
        drainTimer ??= setTimeout(() => consumers.destroy(), config.signalling.drainTimeoutMs);
        consumers.drain();
        if (consumers.size === 0) drained.resolve();
    }
  });
  port.postMessage({ type: 'ready' } satisfies FromWorker);

  await drained.promise;
  forwarder.pools.drain();
  await forwarder.observer.flush();
  // The GOAWAYs to producers go out at the end of the turn.
  await nextTurn();
  for (const timer of [drainTimer, heartbeat, sweeper]) clearInterval(timer);
}
