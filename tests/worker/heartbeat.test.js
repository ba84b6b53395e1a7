import assert from 'node:assert/strict';
import { setImmediate as nextTurn } from 'node:timers/promises';
import { test } from 'uvu';
import { Gauge, HEARTBEAT_MS, Vitals } from '../../engine/telemetry/vitals.ts';
import { startHeartbeat } from '../../engine/worker/heartbeat.ts';

test('the loop delay is the length of a turn, even when turns end just as the heartbeat is due', async () => {
  const turnMs = HEARTBEAT_MS / 2;
  const vitals = Vitals.create(1);
  const delays = [];
  const heartbeat = startHeartbeat(0, {
    vitals,
    deadlines: { size: 0 },
    pools: { dialer: { connections: new Set() } },
    admission: { shedder: { regulate: () => delays.push(vitals.get(0, Gauge.loopDelayMicros) / 1000) } },
  });
  while (delays.length < 5) {
    const end = performance.now() + turnMs;
    while (performance.now() < end);
    await nextTurn();
  }
  clearInterval(heartbeat);
  // The first beat began partway through a turn. A busy machine can only lengthen the others.
  assert.ok(Math.min(...delays.slice(1)) >= 0.9 * turnMs, `${delays}`);
});

test.run();
