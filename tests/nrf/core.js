// A real proxy with a mock NRF, and producers that say who they are.
import { connectToWorkers, request } from '../support/client.js';
import { answering } from '../support/core.js';
import { nfProfile, serviceAt, startNrf } from '../support/nrf.js';
import { startProducer } from '../support/producer.js';
import { startProxy } from '../support/proxy.js';
import { until } from '../support/wait.js';

/** Headers of a model D request from an AMF. */
export function delegated(nfType, service, factors = {}) {
  const all = { 'target-nf-type': nfType, 'service-names': service, ...factors };
  const headers = Object.entries(all).map(([name, value]) => [
    `3gpp-sbi-discovery-${name}`,
    typeof value === 'string' ? value : JSON.stringify(value),
  ]);
  return { ':path': `/${service}/v1/things`, 'user-agent': 'AMF', ...Object.fromEntries(headers) };
}

const running = [];
export const stopLater = (thing) => (running.push(thing), thing);
export const stopAll = () => Promise.all(running.splice(0).map((thing) => thing.stop()));

/** A producer whose answers hold its name, and its `profile`. */
export async function startNf(name, nfType, service, fields, options) {
  const producer = stopLater(await startProducer(answering(200, {}, name), options));
  return Object.assign(producer, { profile: nfProfile(nfType, [serviceAt(producer.port, service)], fields) });
}

/** Resolves when the proxy has read the NRF. It has a connection to each worker. */
export async function startNrfCore(profiles = [], config = {}) {
  const nrf = stopLater(await startNrf(profiles));
  const proxy = stopLater(await startProxy({ ...config, nrf: { apiRoots: [nrf.url], ...config.nrf } }));
  await until(async () => nrf.calls('list').length > 0 && (await proxy.metric('scp_nrf_profiles')) === profiles.length);
  const sessions = await connectToWorkers(proxy.url, config.workers ?? 1);
  stopLater({ stop: () => sessions.forEach((session) => session.destroy()) });

  const send = (headers, options) => request(sessions[0], headers, options);
  const sendToAll = (headers) => Promise.all(sessions.map((session) => request(session, headers)));
  /** Waits until every worker's answer is from the producer of that name, or has that cause. */
  const untilAnswered = (headers, expected) =>
    until(
      async () => (await sendToAll(headers)).every(({ text }) => text === expected || text.includes(`"${expected}"`)),
      {
        what: `${expected} for ${JSON.stringify(headers)}`,
      },
    );
  return { nrf, proxy, sessions, send, sendToAll, untilAnswered };
}
