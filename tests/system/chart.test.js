// The Helm chart, as far as it can be checked with no cluster.
import assert from 'node:assert/strict';
import { once } from 'node:events';
import { readFileSync } from 'node:fs';
import { get } from 'node:https';
import { join } from 'node:path';
import { test } from 'uvu';
import { parse } from 'yaml';
import { loadConfig } from '../../engine/config/load.ts';
import { overridesFromEnvironment } from '../../engine/config/settings.ts';
import { makeCertificates } from '../support/certificates.js';
import { connect, request } from '../support/client.js';
import { tempFile, tempFolder } from '../support/files.js';
import { helm, K8S, render } from '../support/helm.js';
import { answerOk, startProducer } from '../support/producer.js';
import { startProxy } from '../support/proxy.js';

const { ca, server, client } = await makeCertificates();
const SECRETS = {
  ours: { 'tls.crt': server.cert, 'tls.key': server.key, 'ca.crt': ca.cert },
  login: { username: 'scp', password: 'word', token: 'given' },
};
const mutual = { certSecretName: 'ours', caSecretName: 'ours' };
const SECURED = {
  admin: { tokenSecretName: 'login' },
  tls: { signalling: { ...mutual, only: true, port: 443 }, upstream: mutual, admin: mutual },
};
const EVERYTHING = {
  ...SECURED,
  image: { repository: 'images.example.org/scp5g', pullSecrets: ['pull'] },
  global: { publicSignalingIP: '2001:db8::7' },
  'scpc-soothsayer': { configService: { publicConfigIP: '192.0.2.8' } },
  services: { config: { type: 'ClusterIP', annotations: { note: 'x' } } },
  etcd: { endpoints: ['https://etcd.example.org:2379'], authSecretName: 'login', ...mutual },
  config: { signalling: { maxConnectionAgeMs: 0, maxBodyBytes: 33_554_432 }, tls: { upstream: { verify: false } } },
  autoscaling: { enabled: true },
  disruptionBudget: { maxUnavailable: '25%' },
  networkPolicy: { egress: [{ to: [{ ipBlock: { cidr: '192.0.2.0/24' } }] }] },
  serviceMonitor: { enabled: true, labels: { release: 'monitoring' }, tlsConfig: { serverName: 'localhost' } },
  prometheusRule: { enabled: true },
  dashboard: { enabled: true },
  extraEnv: [{ name: 'SCP_LOG_LEVEL', value: 'debug' }],
  podAnnotations: { note: 'x' },
  podLabels: { team: 'core' },
  priorityClassName: 'signalling',
  nodeSelector: { pool: 'core' },
  tolerations: [{ key: 'core', operator: 'Exists' }],
};
const [plain, everything] = await Promise.all([render(), render(EVERYTHING)]);
const podOf = (objects) => objects['Deployment/scp-worker'].spec.template;

/** Notes in `unread` the path of every key below `value`, and takes it out again when it is read. */
function watched(value, path, unread) {
  if (typeof value !== 'object' || value === null) return value;
  const entries = Object.entries(value).map(([key, child]) => [key, watched(child, `${path}.${key}`, unread)]);
  for (const [key] of entries) unread.add(`${path}.${key}`);
  return new Proxy(Object.assign(Array.isArray(value) ? [] : {}, Object.fromEntries(entries)), {
    get: (target, key) => (unread.delete(`${path}.${String(key)}`), target[key]),
  });
}

/** The schemas let unknown keys pass, but a validator reads every key that it knows. */
async function validate(object) {
  const library = object.apiVersion.includes('coreos') ? '@kubernetes-models/prometheus-operator' : 'kubernetes-models';
  const { [object.kind]: Model } = await import(`${library}/${object.apiVersion}/${object.kind}`);
  const unread = new Set();
  Model.prototype.validate.call(watched(object, object.kind, unread));
  assert.deepEqual([...unread], []);
}

/** Does a kubelet's part: mounts the volumes, below a scratch folder, and resolves the variables. */
function prepareContainer(objects) {
  const { containers, volumes } = podOf(objects).spec;
  const [{ args, env, volumeMounts }] = containers;
  const made = (name, key) => atob(objects[`Secret/${name}`].data[key]);
  const files = volumeMounts.flatMap(({ name, mountPath }) => {
    const { configMap, secret } = volumes.find((volume) => volume.name === name);
    const data = configMap ? objects[`ConfigMap/${configMap.name}`].data : (SECRETS[secret?.secretName] ?? {});
    const mounted = Object.entries(data).filter(([key]) => secret?.items?.some((item) => item.key === key) ?? true);
    return mounted.map(([key, content]) => [join(mountPath, key), content]);
  });
  const root = tempFolder(Object.fromEntries(files));
  const text = readFileSync(join(root, args[args.indexOf('--config') + 1]), 'utf8');
  const isMounted = (path) => volumeMounts.some(({ mountPath }) => path.startsWith(`${mountPath}/`));
  const resolve = ({ name, key }) => SECRETS[name]?.[key] ?? made(name, key);
  return {
    config: parse(text, (_, value) => (typeof value === 'string' && isMounted(value) ? root + value : value)),
    env: Object.fromEntries(env.map(({ name, value, valueFrom }) => [name, value ?? resolve(valueFrom.secretKeyRef)])),
  };
}

function startContainer({ config, env }) {
  const onLoopback = '--host 127.0.0.1 --admin-host 127.0.0.1 --port 0 --admin-port 0 --tls-signalling-port 0';
  return startProxy(config, { env, args: onLoopback.split(' ') });
}

test('helm lint passes', async () => {
  for (const values of [{}, EVERYTHING]) assert.match(await helm(['lint', '--strict'], values), /0 chart\(s\) failed/);
});

test("every object fits Kubernetes' schemas, and has no unknown key", async () => {
  await Promise.all([plain, everything].flatMap(Object.values).map(validate));
  const service = plain['Service/scp-worker'];
  await assert.rejects(validate({ ...service, spec: { prots: [] } }), /Service.spec.prots/);
  await assert.rejects(validate({ ...service, spec: { ports: [{ port: 'x' }] } }), /port must be/);
});

test('one replica keeps its state on a volume, and several get what they need', () => {
  const only = (objects, others) => Object.keys(objects).filter((name) => !(name in others));
  assert.deepEqual(only(plain, everything), ['Secret/scp-admin-token', 'PersistentVolumeClaim/scp-state']);
  assert.deepEqual(only(everything, plain).toSorted(), [
    'ConfigMap/scp-dashboard',
    'HorizontalPodAutoscaler/scp-worker',
    'PodDisruptionBudget/scp-worker',
    'PrometheusRule/scp-worker',
    'ServiceMonitor/scp-worker',
  ]);
  assert.equal(plain['Deployment/scp-worker'].spec.strategy.type, 'Recreate');
  assert.equal(everything['Deployment/scp-worker'].spec.replicas, undefined);
});

test('the Services and the policy lead to ports that the pod listens on', () => {
  for (const objects of [plain, everything]) {
    const { metadata, spec } = podOf(objects);
    const services = ['scp-worker', 'scpc-config-svc'].map((name) => objects[`Service/${name}`].spec);
    const { ports } = spec.containers[0];
    assert.deepEqual(
      services.flatMap((service) =>
        service.ports.map(({ targetPort, port }) => ({ name: targetPort, containerPort: port })),
      ),
      ports,
    );
    assert.deepEqual(
      objects['NetworkPolicy/scp-worker'].spec.ingress.flatMap((rule) => rule.ports.map(({ port }) => port)),
      ports.map(({ containerPort }) => containerPort),
    );
    for (const { selector } of services) assert.partialDeepStrictEqual(metadata.labels, selector);
  }
  assert.equal(everything['Service/scp-worker'].spec.loadBalancerIP, '2001:db8::7');
  assert.deepEqual(everything['Service/scpc-config-svc'].spec.externalIPs, ['192.0.2.8']);
  assert.equal(podOf(everything).spec.securityContext.sysctls[0].value, '443');
});

test('values that cannot work are refused by name', async () => {
  const cases = [
    [{ replicas: 2 }, /More than one replica .* needs etcd.endpoints/],
    [{ autoscaling: { enabled: true } }, /needs etcd.endpoints/],
    [{ replica: 2 }, /'replica' not allowed|property replica is not allowed/],
    [{ global: { publicSignalingIP: 'scp.example.org' } }, /publicSignalingIP/],
    [{ global: { publicSignalingPort: 8081 } }, /must differ/],
    [{ tls: { signalling: { only: true } } }, /needs tls.signalling.certSecretName/],
    [{ admin: { token: 'a', allowUnauthenticated: true } }, /only one of admin.token/],
    [{ config: { signalling: { port: 7777 } } }, /config.signalling.port is set by global.publicSignalingPort/],
    [{ alerts: { ingressRate: { minor: 5000 } } }, /must rise/],
  ];
  await Promise.all(cases.map(([values, reason]) => assert.rejects(render(values), reason)));
});

test('the configuration of several replicas loads, with `config` laid over it', () => {
  const { config, env } = prepareContainer(everything);
  assert.partialDeepStrictEqual(
    loadConfig(tempFile('scp.json', JSON.stringify(config)), overridesFromEnvironment(env)),
    {
      etcd: { prefix: '/scp5g/scpsvc', username: 'scp', password: 'word' },
      signalling: { host: '::', maxConnectionAgeMs: 0, maxBodyBytes: 33_554_432 },
      tls: { upstream: { verify: false } },
    },
  );
});

test('the real proxy runs on the rendered configuration', async () => {
  const container = prepareContainer(
    await render({
      scpInfo: { fqdn: 'scp.example.org', locality: 'Loc7' },
      systemOptions: { trafficPolicy: { outlierDetection: { consecutiveErrors: 9 } } },
    }),
  );
  const [proxy, producer] = await Promise.all([startContainer(container), startProducer()]);
  try {
    assert.equal((await request(proxy.url, producer.target)).headers.via, '2.0 SCP-scp.example.org');
    assert.equal((await request(proxy.url, { ':authority': 'scp-worker.scpsvc' })).json.cause, 'MANDATORY_IE_MISSING');
    const [{ startupProbe, readinessProbe, livenessProbe }] = podOf(plain).spec.containers;
    for (const { httpGet } of [startupProbe, readinessProbe, livenessProbe]) {
      assert.equal((await fetch(proxy.adminUrl + httpGet.path)).status, 200);
    }
    const url = `${proxy.adminUrl}/soothsayer/v1/systemoptions`;
    assert.equal((await fetch(url)).status, 401);
    const response = await fetch(url, { headers: { authorization: `Bearer ${container.env.SCP_ADMIN_TOKEN}` } });
    assert.match(await response.text(), /"consecutiveErrors":9/);
  } finally {
    await Promise.all([proxy.stop(), producer.stop()]);
  }
});

test('and with mutual TLS from Secrets on every side, where probes still pass', async () => {
  const objects = await render(SECURED);
  const [proxy, producer] = await Promise.all([
    startContainer(prepareContainer(objects)),
    startProducer(answerOk, server),
  ]);
  try {
    const session = await connect(proxy.url, { ca: ca.cert, ...client });
    assert.equal((await request(session, producer.target)).status, 200);
    session.close();
    const { scheme, path } = podOf(objects).spec.containers[0].readinessProbe.httpGet;
    const probe = get(`${scheme}://127.0.0.1:${proxy.adminPort}${path}`, { ca: ca.cert, agent: false });
    assert.equal((await once(probe, 'response'))[0].statusCode, 200);
  } finally {
    await Promise.all([proxy.stop(), producer.stop()]);
  }
});

test('SCPAlertrules.yaml is what the chart renders by default, and the thresholds are values', async () => {
  const rules = parse(readFileSync(join(K8S, 'SCPAlertrules.yaml'), 'utf8'));
  assert.deepEqual(everything['PrometheusRule/scp-worker'].spec, rules);
  const alerts = { namespaceLabel: 'ns', ingressRate: { critical: 1_500_000 }, memoryGiB: { worker: 0.5 } };
  const changed = JSON.stringify(
    (await render({ prometheusRule: { enabled: true }, alerts }))['PrometheusRule/scp-worker'].spec,
  );
  for (const part of ['>= 900 < 1500000', '> 0.5 * 2^30', 'sum by (ns,']) assert.ok(changed.includes(part), part);
});

test("the chart names the package's version", () => {
  const { version } = JSON.parse(readFileSync(join(K8S, '../package.json'), 'utf8'));
  assert.equal(podOf(plain).spec.containers[0].image, `scp5g:${version}`);
});

test.run();
