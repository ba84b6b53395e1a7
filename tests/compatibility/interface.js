// All that a checkout offers to programs, as one line per fact. A later checkout must offer every line of a release.
import { readdirSync, readFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { pathToFileURL } from 'node:url';
import { connect, request } from '../support/client.js';
import { nfProfile, serviceAt, startNrf } from '../support/nrf.js';
import { startProducer } from '../support/producer.js';
import { until } from '../support/wait.js';

const SUPI = 'imsi-001010000000001';
const PATH = `/nudm-sdm/v2/${SUPI}/am-data`;
const DISCOVERY = { '3gpp-sbi-discovery-target-nf-type': 'UDM', '3gpp-sbi-discovery-service-names': 'nudm-sdm' };
const DECLARATION = /^export (?:async |abstract )?(?:const|let|function\*?|class|interface|type) (\w+)/gm;

export const importFrom = (root, path) => import(pathToFileURL(join(root, path)).href);

function namesExportedBy(file) {
  const source = readFileSync(file, 'utf8');
  const found = (pattern) => Array.from(source.matchAll(pattern), ([, text]) => text);
  return [
    ...found(DECLARATION),
    ...found(/^export (?:type )?\{([^}]*)\}/gm).flatMap((list) => list.match(/\w+(?=\s*(,|$))/g) ?? []),
    ...found(/^export \* from '(\..*)'/gm).flatMap((path) => namesExportedBy(join(dirname(file), path))),
  ];
}

function exportsOf(root) {
  return ['engine', 'admin', 'perf']
    .flatMap((folder) => readdirSync(join(root, folder), { recursive: true }).map((file) => `${folder}/${file}`))
    .filter((file) => file.endsWith('.ts') && !file.startsWith('admin/console/page/'))
    .flatMap((file) => namesExportedBy(join(root, file)).map((name) => `export ${file} ${name}`));
}

/** The keys of a JSON Schema, with the types, choices and defaults of their values. */
function keysOf(shape, at) {
  const { properties, items, anyOf = [], enum: choices = [], type } = shape;
  if (properties) return Object.entries(properties).flatMap(([name, part]) => keysOf(part, `${at}.${name}`));
  return [
    at,
    ...(shape.default === undefined ? [] : [`${at} defaults to ${JSON.stringify(shape.default)}`]),
    ...(choices.length > 0 ? choices : [type ?? []].flat()).map((value) => `${at} takes ${value}`),
    ...anyOf.flatMap((choice) => keysOf(choice, at)),
    ...(items ? keysOf(items, `${at}[]`) : []),
  ];
}

/** The fields of an answer, with their types. */
function fieldsOf(value, at) {
  if (Array.isArray(value)) return [`${at} is array`, ...value.flatMap((item) => fieldsOf(item, `${at}[]`))];
  if (value === null || value === undefined) return [];
  if (typeof value !== 'object') return [`${at} is ${typeof value}`];
  return Object.entries(value).flatMap(([name, part]) => fieldsOf(part, `${at}.${name}`));
}

async function settingsOf(root) {
  const { SETTINGS } = await importFrom(root, 'engine/config/settings.ts');
  const { ConfigSchema } = await importFrom(root, 'engine/config/schema.ts');
  return [
    ...keysOf(ConfigSchema, 'key '),
    ...SETTINGS.flatMap(({ key, flags, variables }) => [
      ...flags.map((flag) => `flag ${flag} sets ${key}`),
      ...variables.map((variable) => `variable ${variable} sets ${key}`),
    ]),
  ];
}

async function commandsOf(root, words = []) {
  const { runCommand } = await importFrom(root, 'tests/support/proxy.js');
  const { stdout } = await runCommand([...words, '--help']);
  const [options, commands = ''] = stdout.split(/^Further settings:/m)[0].split(/^Commands:/m);
  const flags = Array.from(options.matchAll(/^ {2}(-\w, )?(--[\w-]+)/gm), ([, short = '', long]) => [short, long]);
  const names = Array.from(commands.matchAll(/^ {2}(\w+)/gm), ([, name]) => name).filter((name) => name !== 'help');
  return [
    ...flags.flat().map((flag) => ['command scp5g', ...words, flag.replace(', ', '')].join(' ').trim()),
    ...(await Promise.all(names.map((name) => commandsOf(root, [...words, name])))).flat(),
  ];
}

function routesOf({ paths }) {
  return Object.entries(paths).flatMap(([path, methods]) =>
    Object.entries(methods).flatMap(([method, { parameters, requestBody, responses }]) => {
      const route = `route ${method.toUpperCase()} ${path}`;
      // A PATCH or an import has the same fields as the PUT.
      const body = method === 'put' || path.endsWith('/explain') ? requestBody?.content['application/json'] : undefined;
      return [
        ...Object.keys(responses).flatMap((status) => (status === 'default' ? [] : `${route} answers ${status}`)),
        ...parameters.filter((one) => one.in !== 'path').map((one) => `${route} reads ${one.in} ${one.name}`),
        ...(body ? keysOf(body.schema, `${route} body `) : []),
      ];
    }),
  );
}

async function metricsOf(root, { text, samples }) {
  const { COUNTERS } = await importFrom(root, 'engine/telemetry/families.ts');
  const labelled = (name, labels) => labels.map((label) => `metric ${name} has ${label}`);
  return [
    ...Array.from(text.matchAll(/^# TYPE (\w+) (\w+)$/gm), ([, name, type]) => `metric ${name} is ${type}`),
    ...samples.flatMap(({ name, labels }) => labelled(name, Object.keys(labels))),
    // A counter shows no labels until it has counted.
    ...Object.values(COUNTERS).flatMap(({ name, labels }) => labelled(name, labels)),
  ];
}

/** Runs the proxy with an NRF and some traffic, so that its answers and metrics have all their parts. */
async function answersOf(root) {
  const { startProxy } = await importFrom(root, 'tests/support/proxy.js');
  const udm = await startProducer();
  const broken = await startProducer(({ stream }) => stream.respond({ ':status': 500 }, { endStream: true }));
  const profileAt = ({ port }, more) => nfProfile('UDM', [serviceAt(port)], more);
  const nrf = await startNrf([
    profileAt(broken, { priority: 1 }),
    profileAt(udm, { priority: 2 }),
    profileAt(udm, { nfStatus: 'SUSPENDED' }),
  ]);
  const proxy = await startProxy({ nrf: { apiRoots: [nrf.url], timeoutMs: 20_000 }, log: { access: 'all' } });
  const { api } = proxy;
  try {
    await until(async () => (await api.get('nfprofiles?source=nrf')).filter((one) => one.nfType === 'UDM').length > 2);
    await api.patch('routingoptions/default', { responseTimeout: '20s', totalTransactionLifetime: '60s' });
    await api.put('ratelimits', { consumers: [{ requestsPerSecond: 1000 }] });
    await api.put('follow', { subscriber: SUPI });
    await nrf.add(nfProfile('AUSF', [serviceAt(udm.port, 'nausf-auth')]));
    const session = await connect(proxy.url);
    const headers = { ':path': PATH, 'user-agent': 'AMF', 'x-request-id': 'one', ...DISCOVERY };
    await request(session, headers);
    await request(session, { ...headers, '3gpp-sbi-discovery-preferred-tai': '{}' });
    const problem = await request(session, { ':path': PATH });
    session.close();
    const accessLines = () => proxy.stderr.match(/^\{.*"url\.original":"\/nudm.*\}(?=\n)/gm) ?? [];
    await until(async () => accessLines().length >= 3 && (await api.get('follow')).transactions.length >= 3);
    const answers = {
      status: await api.get('status'),
      explain: await api.post('explain', { path: PATH, headers: { 'user-agent': 'AMF', ...DISCOVERY } }),
      follow: await api.get('follow'),
      revisions: await api.get('revisions'),
      revision: await api.get('revisions/1'),
      export: await api.get('export'),
      refusal: (await api.send('PATCH', 'logging', { level: 'loud' })).body,
      problem: problem.json,
      accessLog: accessLines().map((line) => JSON.parse(line)),
    };
    // These are keyed by NF instance id.
    delete answers.explain.names;
    return [
      ...Object.entries(answers).flatMap(([name, answer]) => fieldsOf(answer, `field ${name} `)),
      ...routesOf(await (await fetch(`${proxy.adminUrl}/openapi.json`)).json()),
      ...(await metricsOf(root, await proxy.metrics())),
    ];
  } finally {
    await Promise.all([proxy, nrf, udm, broken].map((each) => each.stop()));
  }
}

export async function interfaceOf(root) {
  const parts = await Promise.all([answersOf(root), settingsOf(root), commandsOf(root), exportsOf(root)]);
  return [...new Set(parts.flat().map((line) => line.replace(' .', ' ')))].sort();
}
