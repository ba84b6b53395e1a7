import { ByteQueue } from '../http2/byte-queue.ts';
import { clock, loopTurns } from '../http2/clock.ts';
import { Gauge, HEARTBEAT_MS, type Vitals } from '../telemetry/vitals.ts';
import type { Pipeline } from './proxy/pipeline.ts';

type Watched = Pick<Pipeline, 'deadlines' | 'pools' | 'admission'> & { readonly vitals: Vitals };

/** Shows the primary that this worker's event loop turns, and how it fares. */
export function startHeartbeat(index: number, { vitals, deadlines, pools, admission }: Watched): NodeJS.Timeout {
  let beatAt = clock.update();
  let usage = performance.eventLoopUtilization();
  let turns = loopTurns();
  return setInterval(() => {
    const elapsedMs = clock.update() - beatAt;
    const lateMs = Math.max(0, elapsedMs - HEARTBEAT_MS);
    const earlierUsage = usage;
    const earlierTurns = turns;
    beatAt = clock.now;
    usage = performance.eventLoopUtilization();
    turns = loopTurns();
    const busy = performance.eventLoopUtilization(usage, earlierUsage);
    // Lateness shows a stall, but of steady long turns only what was left of one. A request waits for a whole turn.
    const delayMs = Math.max(lateMs, busy.active / Math.max(1, turns - earlierTurns));
    vitals.add(index, Gauge.heartbeat, 1);
    vitals.set(index, Gauge.loopDelayMicros, Math.min(delayMs * 1000, 2 ** 31 - 1));
    vitals.set(index, Gauge.busyPermille, busy.utilization * 1000);
    vitals.set(index, Gauge.requestsInFlight, deadlines.size);
    vitals.set(index, Gauge.producerConnections, pools.dialer.connections.size);
    vitals.set(index, Gauge.bufferedKiB, Math.ceil(ByteQueue.heldBytes / 1024));
    admission.shedder.regulate();
  }, HEARTBEAT_MS);
}
