// A small NRF that tests can steer, and the profiles to fill it with.
import { randomUUID } from 'node:crypto';
import { request } from './client.js';
import { startProducer } from './producer.js';
import { until } from './wait.js';

const VERSIONS = [1, 2].map((major) => ({ apiVersionInUri: `v${major}`, apiFullVersion: `${major}.0.0` }));

export const serviceAt = (port, serviceName = 'nudm-sdm', more = {}) => ({
  serviceInstanceId: serviceName,
  serviceName,
  versions: VERSIONS,
  scheme: 'http',
  nfServiceStatus: 'REGISTERED',
  ipEndPoints: [{ ipv4Address: '127.0.0.1', port }],
  ...more,
});

export const nfProfile = (nfType, nfServices, more = {}) => ({
  nfInstanceId: randomUUID(),
  nfType,
  nfStatus: 'REGISTERED',
  ipv4Addresses: ['127.0.0.1'],
  nfServices,
  ...more,
});

const OPERATIONS = [
  [/^\/nnrf-nfm\/v1\/nf-instances$/, { GET: 'list' }],
  [/^\/nnrf-nfm\/v1\/nf-instances\/(.+)$/, { PUT: 'register', PATCH: 'heartbeat', GET: 'read', DELETE: 'deregister' }],
  [/^\/nnrf-nfm\/v1\/subscriptions$/, { POST: 'subscribe' }],
  [/^\/nnrf-nfm\/v1\/subscriptions\/(.+)$/, { PATCH: 'renew', DELETE: 'unsubscribe' }],
  [/^\/nnrf-disc\/v1\/nf-instances$/, { GET: 'discover' }],
  [/^\/oauth2\/token$/, { POST: 'token' }],
];

const NOT_FOUND = [404, { status: 404 }];

/** Each gives [status, body, headers]. */
const usualAnswers = (nrf) => ({
  list: () => [200, { _links: { item: [...nrf.profiles.keys()].map((id) => ({ href: nrf.uriOf(id) })) } }],
  register({ id, json }) {
    nrf.profiles.set(id, json);
    return [201, { ...json, heartBeatTimer: nrf.heartBeatTimer }];
  },
  heartbeat: ({ id }) => (nrf.profiles.has(id) ? [204] : NOT_FOUND),
  read: ({ id }) => (nrf.profiles.has(id) ? [200, nrf.profiles.get(id)] : NOT_FOUND),
  deregister: ({ id }) => (nrf.profiles.delete(id) ? [204] : NOT_FOUND),
  subscribe({ json }) {
    const subscriptionId = randomUUID().replaceAll('-', '');
    nrf.subscriptions.set(subscriptionId, json);
    return [201, { ...json, subscriptionId }, { location: `${nrf.url}/nnrf-nfm/v1/subscriptions/${subscriptionId}` }];
  },
  renew: ({ id }) => (nrf.subscriptions.has(id) ? [204] : NOT_FOUND),
  unsubscribe: ({ id }) => (nrf.subscriptions.delete(id) ? [204] : NOT_FOUND),
  // Like some real ones, it goes by the type alone.
  discover({ query }) {
    const all = [...nrf.profiles.values(), ...nrf.unlisted];
    return [200, { validityPeriod: 3600, nfInstances: all.filter((one) => one.nfType === query['target-nf-type']) }];
  },
  token: () => [200, { access_token: `token-${nrf.calls('token').length}`, token_type: 'Bearer', expires_in: 3600 }],
});

/**
 * `profiles` and `subscriptions` are its state, and `unlisted` are profiles that only discovery finds. A function in
 * `answers`, under an operation's name, is asked first; it may be async, and may return nothing for the usual answer.
 * `calls(operation)` lists the requests so far as { id, query, json, text, headers, stream, session, at }.
 */
export async function startNrf(profiles = [], options = {}) {
  const log = [];
  const nrf = {
    profiles: new Map(profiles.map((profile) => [profile.nfInstanceId, profile])),
    subscriptions: new Map(),
    unlisted: [],
    answers: {},
    heartBeatTimer: 1,
    calls: (operation) => log.filter((call) => operation === undefined || call.operation === operation),
    uriOf: (id) => `${nrf.url}/nnrf-nfm/v1/nf-instances/${id}`,
    callbackUri: async () => (await until(() => nrf.calls('subscribe').at(-1))).json.nfStatusNotificationUri,
    async notify(body, session) {
      const { origin, pathname } = new URL(await nrf.callbackUri());
      const text = typeof body === 'string' ? body : JSON.stringify(body);
      return request(session ?? origin, { ':path': pathname, 'content-type': 'application/json' }, { body: text });
    },
    /** Registers a producer, and notifies. */
    add(profile, event = 'NF_REGISTERED') {
      nrf.profiles.set(profile.nfInstanceId, profile);
      return nrf.notify({ event, nfInstanceUri: nrf.uriOf(profile.nfInstanceId), nfProfile: profile });
    },
    remove({ nfInstanceId }) {
      nrf.profiles.delete(nfInstanceId);
      return nrf.notify({ event: 'NF_DEREGISTERED', nfInstanceUri: nrf.uriOf(nfInstanceId) });
    },
    forgetAll() {
      nrf.profiles.clear();
      nrf.subscriptions.clear();
    },
  };
  nrf.usual = usualAnswers(nrf);

  const server = await startProducer(async ({ stream, headers, body }) => {
    const url = new URL(headers[':path'], 'http://nrf');
    const [pattern, byMethod] = OPERATIONS.find(([path]) => path.test(url.pathname)) ?? [/^/, {}];
    const operation = byMethod[headers[':method']];
    const text = body.toString();
    const json = headers['content-type']?.includes('json') && text ? JSON.parse(text) : undefined;
    const query = Object.fromEntries(url.searchParams);
    const call = {
      operation,
      id: pattern.exec(url.pathname)[1],
      query,
      json,
      text,
      headers,
      stream,
      session: stream.session,
      at: Date.now(),
    };
    log.push(call);
    const [status, reply, more] = (await nrf.answers[operation]?.(call)) ?? nrf.usual[operation]?.(call) ?? NOT_FOUND;
    if (stream.destroyed || stream.headersSent) return;
    stream.respond({ ':status': status, ...(reply !== undefined && { 'content-type': 'application/json' }), ...more });
    if (!stream.writableEnded) stream.end(typeof reply === 'object' ? JSON.stringify(reply) : reply);
  }, options);
  return Object.assign(nrf, { url: server.url, port: server.port, stop: server.stop });
}
