// A proxy with two workers in front of a few producers, for tests of where traffic goes.
import { randomUUID } from 'node:crypto';
import { connectToWorkers, request } from './client.js';
import { nfProfile, serviceAt } from './nrf.js';
import { startProducer } from './producer.js';
import { startProxy } from './proxy.js';
import { merged } from './values.js';
import { until } from './wait.js';

export const SUPI = 'imsi-001010000000042';
export const AM_DATA = `/nudm-sdm/v2/${SUPI}/am-data`;
export const DISCOVER_UDM = {
  '3gpp-sbi-discovery-target-nf-type': 'UDM',
  '3gpp-sbi-discovery-service-names': 'nudm-sdm',
  'user-agent': 'AMF',
};
/** So long that a busy machine never meets them. */
const PATIENT = { responseTimeout: '20s', totalTransactionLifetime: '25s' };
/** For the tests in which a time-out is the point. */
export const DEFAULT_TIMES = { responseTimeout: '1s', totalTransactionLifetime: '6s' };

export const answering =
  (status, headers = {}, body = '{}') =>
  ({ stream }) => {
    stream.respond({ ':status': status, ...headers });
    stream.end(body);
  };
export const silent = () => {};
/** The part of the system options, or of an override, that sets a circuit's limit. */
export const circuit = (http2MaxRequests) => ({ trafficPolicy: { connectionPool: { http: { http2MaxRequests } } } });

export async function startCore(config = {}) {
  const proxy = await startProxy({ workers: 2, scp: { locality: 'east' }, ...config });
  await proxy.api.patch('routingoptions/default', PATIENT);
  const { body: initial } = await proxy.api.send('GET', 'export');
  const sessions = await connectToWorkers(proxy.url, 2);
  let turn = 0;

  const core = {
    proxy,
    api: proxy.api,
    sessions,
    producers: {},
    /** Every request that any producer has had, in order, with that producer's `name`. */
    received: [],

    /**
     * Starts producers and registers them: { name: { ...profile fields, service: { ...service fields } } }. Each answers
     * with its name in `x-producer`, until its `handler` is replaced.
     */
    async deploy(specs, nfType = 'UDM', serviceName = 'nudm-sdm') {
      for (const [name, { service, pods = 1, ...fields }] of Object.entries(specs)) {
        const servers = [];
        for (let pod = 1; pod <= pods; pod++) servers.push(await core.listen(pods === 1 ? name : `${name}${pod}`));
        const ipEndPoints = servers.map(({ port }) => ({ ipv4Address: '127.0.0.1', port }));
        const profile = nfProfile(nfType, [serviceAt(0, serviceName, { ipEndPoints, ...service })], fields);
        for (const server of servers) Object.assign(server, { profile, id: profile.nfInstanceId });
        await core.register(profile);
      }
      return core.producers;
    },
    /** A server that is in no profile. The options are those of `startProducer`. */
    async listen(name, options) {
      const server = await startProducer(undefined, options);
      let handler = answering(200);
      server.serve = (next = answering(200)) => void (handler = next);
      server.handler = (received) => {
        const respond = received.stream.respond.bind(received.stream);
        received.stream.respond = (headers, options) => respond({ 'x-producer': name, ...headers }, options);
        core.received.push(Object.assign(received, { name }));
        handler(received);
      };
      return (core.producers[name] = server);
    },
    register: (profile) => proxy.api.put(`nfprofiles/${profile.nfInstanceId}`, profile),
    options: (patch, service = 'default') => proxy.api.patch(`routingoptions/${service}`, patch),
    system: async (patch) => proxy.api.put('systemoptions', merged(initial.systemOptions, patch)),

    /** One request, on the two workers in turn. `by` is the producer that answered, or 'scp'; `tried` all that got it. */
    async send(headers, options) {
      const id = randomUUID();
      const session = sessions[turn++ % 2];
      const response = await request(session, { ':path': AM_DATA, 'x-request-id': id, ...headers }, options);
      const attempts = core.received.filter((one) => one.headers['x-request-id'] === id);
      const by = response.headers['x-producer'] ?? (response.status === undefined ? 'reset' : 'scp');
      return Object.assign(response, { by, attempts, tried: attempts.map(({ name }) => name) });
    },
    /** How many of `count` requests, sent one after the other, each producer answered. */
    async spread(count, headers, options) {
      const counts = {};
      for (let i = 0; i < count; i++) {
        const { by } = await core.send(headers, options);
        counts[by] = (counts[by] ?? 0) + 1;
      }
      return counts;
    },
    /** What `status` says of a producer's endpoint. */
    async health({ url }) {
      const { producers } = await proxy.api.get('status');
      const endpoints = producers.flatMap(({ services }) => services.flatMap((service) => service.endpoints));
      return endpoints.find(({ apiRoot }) => apiRoot === url);
    },
    isEjected: async (producer) => (await core.health(producer)).ejectedForMs > 0,
    /** Sends until the SCP itself answers, which a trial at an ejected endpoint may put off. */
    refusal: (headers) => until(() => core.send(headers).then((response) => response.by === 'scp' && response)),
    /** Sends requests that their producers hold, and resolves once those have them all. */
    async park(count, headers) {
      const before = core.received.length;
      const responses = Array.from({ length: count }, () => core.send(headers));
      await until(() => core.received.length >= before + count);
      const held = core.received.slice(before);
      return () => {
        held.forEach(answering(200));
        return Promise.all(responses);
      };
    },

    async reset() {
      await proxy.api.post('import', initial);
      await Promise.all(Object.values(core.producers).map((producer) => producer.stop()));
      core.producers = {};
      core.received = [];
    },
    async stop() {
      for (const session of sessions) session.destroy();
      await Promise.all([proxy, ...Object.values(core.producers)].map((one) => one.stop()));
    },
  };
  return core;
}

/** Gives the tests of a uvu suite a `core` that is as new at the start of each. */
export function useCore(test, config) {
  const core = {};
  test.before(async () => void Object.setPrototypeOf(core, await startCore(await config?.())));
  test.after.each(() => core.reset());
  test.after(() => core.stop());
  return core;
}
