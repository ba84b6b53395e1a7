import type { Call } from '../sim/client.ts';
import { SimulatedConsumer } from '../sim/consumer.ts';
import type { Core } from '../sim/core.ts';
import { supiOf } from '../sim/profile.ts';
import { runSession } from '../sim/session.ts';

const TICK_MS = 20;
const REQUESTS_PER_SESSION = 16;
const MAX_SESSIONS = 500;
/** Few, so that whoever is followed is soon seen. */
const SUBSCRIBERS = 40;
/** The rate swings by a quarter in this time, to give the charts a shape. */
const SWING_MS = 90_000;
const LOAD_REPORT_MS = 5000;
/** The load reported by a producer that has a fifth of the traffic. It stays below the SCP's congestion thresholds. */
const MAX_LOAD = 70;

/** Each producer tells the NRF its load, which follows its share of the requests. */
function reportLoads({ nrf, nfs }: Core, rate: number): NodeJS.Timeout {
  const counted = nfs.map(() => 0);
  return setInterval(() => {
    nfs.forEach((nf, at) => {
      const share = (nf.requests - counted[at]) / ((rate * LOAD_REPORT_MS) / 1000 || 1);
      counted[at] = nf.requests;
      const load = Math.round(MAX_LOAD * Math.min(5 * share, 1));
      const profile = nrf.profiles.get(nf.profile.nfInstanceId);
      if (profile && nf.condition !== 'down' && profile.load !== load) void nrf.register({ ...profile, load });
    });
  }, LOAD_REPORT_MS);
}

/** Subscribers come and go at `rate` requests a second, until the function returned is called. */
export function startTraffic(core: Core, signalling: string, rate: number): () => void {
  const clients = {
    east: new SimulatedConsumer(signalling, core.nrf),
    west: new SimulatedConsumer(signalling, core.nrf),
  };
  let due = 0;
  let started = 0;
  let running = 0;
  let lastTick = performance.now();

  async function session(subscriber: number): Promise<void> {
    const site = subscriber % 5 < 3 ? 'east' : 'west';
    const send = (call: Call) => {
      const discovers = call.headers?.['3gpp-sbi-discovery-target-nf-type'] !== undefined;
      const headers = { ...call.headers, ...(discovers && { '3gpp-sbi-discovery-preferred-locality': site }) };
      return clients[site].send({ ...call, headers });
    };
    running++;
    await runSession(send, supiOf(subscriber));
    running--;
  }

  const ticker = setInterval(() => {
    const now = performance.now();
    const swing = 1 + Math.sin((2 * Math.PI * now) / SWING_MS) / 4;
    due += (rate * swing * Math.min(now - lastTick, 1000)) / 1000 / REQUESTS_PER_SESSION;
    lastTick = now;
    for (; due >= 1; due--) if (running < MAX_SESSIONS) void session(1 + (started++ % SUBSCRIBERS));
  }, TICK_MS);
  // No real core's NRF passes a load on.
  const reporter = core.nrf.dialect === 'standard' ? reportLoads(core, rate) : undefined;
  return () => [ticker, reporter].forEach(clearInterval);
}
