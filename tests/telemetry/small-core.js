// Two equivalent UDMs behind a proxy. A request tells each what to do, in the header x-first or x-second.
import { startFaultyProxy } from '../primary/faulty-proxy.js';
import { connect, request } from '../support/client.js';
import { nfProfile, serviceAt } from '../support/nrf.js';
import { startProducer } from '../support/producer.js';

export const SUPI = 'imsi-001010000000001';
export const PATH = `/nudm-uecm/v1/${SUPI}/registrations/amf-3gpp-access`;

/** The order is a status, `reset` or `silence`. x-bytes sets the size of the answer. */
const obeying =
  (header) =>
  ({ stream, headers }) => {
    const order = headers[header] ?? '200';
    if (order === 'silence') return;
    if (order === 'reset') return stream.close(2);
    stream.respond({
      ':status': Number(order),
      'content-type': 'application/json',
      location: `http://udm.test${PATH}`,
    });
    stream.end(headers['x-bytes'] ? 'x'.repeat(headers['x-bytes']) : `{"supi":"${SUPI}"}`);
  };

async function startUdm(header, priority) {
  const udm = await startProducer(obeying(header));
  udm.nfInstanceId = `00000000-0000-4000-8000-00000000000${priority}`;
  udm.serviceInstanceId = `uecm-${priority}`;
  const service = serviceAt(udm.port, 'nudm-uecm', { serviceInstanceId: udm.serviceInstanceId });
  udm.profile = nfProfile('UDM', [service], { nfInstanceId: udm.nfInstanceId, priority });
  // If the proxy fails to start, nothing would close it.
  udm.server.unref();
  return udm;
}

export async function startSmallCore(config = {}) {
  const [first, second] = await Promise.all([startUdm('x-first', 1), startUdm('x-second', 2)]);
  // On a busy machine an answer can take more than the default second.
  const patient = (name) => ({ srv: { name }, responseTimeout: '20s', totalTransactionLifetime: '60s' });
  const proxy = await startFaultyProxy({
    scp: { locality: 'Loc7' },
    nfProfiles: [first.profile, second.profile],
    ...config,
    initial: {
      routingOptions: [patient('default'), patient('nudm-uecm')],
      systemOptions: { cb_and_od_enabled: false },
      ...config.initial,
    },
  });
  const session = await connect(proxy.url);
  return {
    proxy,
    first,
    second,
    session,
    /** A request for the first UDM. */
    send: (headers, { to = session, ...options } = {}) =>
      request(to, { ':path': PATH, ...first.target, ...headers }, options),
    stop() {
      session.destroy();
      return Promise.all([proxy.stop(), first.stop(), second.stop()]);
    },
  };
}

export const times = (count, act) => Promise.all(Array.from({ length: count }, (_, index) => act(index)));
