// The network between the proxy and a producer, with the faults that one has.
import { once } from 'node:events';
import { connect, createServer } from 'node:net';
import { nfProfile, serviceAt } from '../support/nrf.js';

/** Relays TCP to a loopback port. `delayMs` is added in each direction. */
export async function startLink(toPort, { delayMs = 0 } = {}) {
  const pairs = new Set();
  let state = 'up';

  function forward(from, to, pair) {
    const later = (act) => (delayMs === 0 ? act() : setTimeout(act, delayMs));
    from.setNoDelay(true).on('error', () => {});
    from.on('data', (bytes) => pair.isSilent || later(() => to.write(bytes)));
    from.on('close', () => pair.isSilent || later(() => to.end()));
    if (state === 'frozen') from.pause();
  }
  const server = createServer((near) => {
    const pair = { near, far: connect(toPort, '127.0.0.1'), isSilent: state === 'dark' };
    link.connections++;
    pairs.add(pair);
    forward(near, pair.far, pair);
    forward(pair.far, near, pair);
  });
  const sockets = () => [...pairs].flatMap(({ near, far }) => [near, far]);
  await once(server.listen(0, '127.0.0.1'), 'listening');
  const { port } = server.address();
  const url = `http://127.0.0.1:${port}`;

  const link = {
    port,
    url,
    target: { '3gpp-sbi-target-apiroot': url },
    connections: 0,
    reset() {
      for (const { near, far } of pairs) {
        // Node cannot reset a socket that it has begun to shut down, and then never closes it.
        if (near.writable) near.resetAndDestroy();
        else near.destroy();
        far.destroy();
      }
      pairs.clear();
    },
    /** As a stopped process: the kernel takes connections and bytes, and all goes on after `mend`. */
    freeze() {
      state = 'frozen';
      for (const socket of sockets()) socket.pause();
    },
    /** The open connections carry nothing ever again. With `dark`, nor do those made before `mend`. */
    silence({ dark = false } = {}) {
      if (dark) state = 'dark';
      for (const pair of pairs) pair.isSilent = true;
    },
    /** Connections are refused until `mend`. */
    stop() {
      link.reset();
      return new Promise((resolve) => server.close(() => resolve()));
    },
    async mend() {
      state = 'up';
      for (const socket of sockets()) socket.resume();
      if (!server.listening) await once(server.listen(port, '127.0.0.1'), 'listening');
    },
  };
  return link;
}

/** As `core.deploy`, but each UDM is behind a link of its own, which has its `serve`, `requests` and `sessions`. */
export async function deployBehindLinks(core, specs, serviceName = 'nudm-sdm') {
  const links = {};
  for (const [name, { server: options, delayMs, ...fields }] of Object.entries(specs)) {
    const { port, serve, requests, sessions } = await core.listen(name, options);
    const link = await startLink(port, { delayMs });
    const profile = nfProfile('UDM', [serviceAt(link.port, serviceName)], fields);
    links[name] = core.producers[`link to ${name}`] = Object.assign(link, { name, serve, requests, sessions, profile });
    await core.register(profile);
  }
  return links;
}
