import { ByteQueue } from '../http2/byte-queue.ts';
import { clock } from '../http2/clock.ts';
import { Gauge, HEARTBEAT_MS } from '../telemetry/vitals.ts';
import type { Forwarder } from './forwarder.ts';

/** Shows the primary that this worker's event loop turns, and how it fares. */
export function startHeartbeat(index: number, { vitals, deadlines, pools, admission }: Forwarder): NodeJS.Timeout {
  let beatAt = clock.update();
  let usage = performance.eventLoopUtilization();
  return setInterval(() => {
    const elapsedMs = clock.update() - beatAt;
    const lateMs = Math.max(0, elapsedMs - HEARTBEAT_MS);
    const earlierUsage = usage;
    beatAt = clock.now;
    usage = performance.eventLoopUtilization();
    vitals.add(index, Gauge.heartbeat, 1);
    vitals.set(index, Gauge.loopDelayMicros, Math.min(lateMs * 1000, 2 ** 31 - 1));
    vitals.set(index, Gauge.busyPermille, performance.eventLoopUtilization(usage, earlierUsage).utilization * 1000);
    vitals.set(index, Gauge.requestsInFlight, deadlines.size);
    vitals.set(index, Gauge.producerConnections, pools.dialer.connections.size);
    vitals.set(index, Gauge.bufferedKiB, Math.ceil(ByteQueue.heldBytes / 1024));
    admission.shedder.regulate(elapsedMs);
  }, HEARTBEAT_MS);
}
