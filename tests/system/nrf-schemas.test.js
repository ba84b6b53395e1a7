// What the SCP sends to an NRF, and the errors that it makes, are valid by 3GPP's OpenAPI files.
import assert from 'node:assert/strict';
import { randomUUID } from 'node:crypto';
import { existsSync, readFileSync } from 'node:fs';
import Ajv from 'ajv';
import addFormats from 'ajv-formats';
import { test } from 'uvu';
import { parse } from 'yaml';
import { delegated, startNrfCore, startNf, stopAll } from '../nrf/core.js';
import { SUPI } from '../support/core.js';
import { until } from '../support/wait.js';

const DATA = new URL('../../../shared/data/3gpp-openapi/', import.meta.url);
const present = existsSync(DATA);
if (!present) console.log('Skipped: ../shared/data is absent.');
const dataTest = present ? test : test.skip;

const COMMON = 'TS29571_CommonData.yaml';
const MANAGEMENT = 'TS29510_Nnrf_NFManagement.yaml';
const DISCOVERY = 'TS29510_Nnrf_NFDiscovery.yaml';
const TOKEN = 'TS29510_Nnrf_AccessToken.yaml';
const FILES = [COMMON, MANAGEMENT, DISCOVERY, TOKEN];
const PLMN = { mcc: '001', mnc: '01' };

/** Turns OpenAPI 3.0 into JSON Schema for requests. The other files describe only fields that we never send. */
function forRequests(key, value) {
  if (key === 'nullable' && typeof value === 'boolean') return undefined;
  if (typeof value?.$ref === 'string' && !['', ...FILES].includes(value.$ref.split('#')[0])) return {};
  if (!Array.isArray(value?.required) || !value.properties) return value;
  return { ...value, required: value.required.filter((name) => !value.properties[name]?.readOnly) };
}

const ajv = addFormats(
  new Ajv({ strict: false, logger: false, validateSchema: false, unicodeRegExp: false, inlineRefs: false }),
);
const documents = {};

function assertValid(pointer, value) {
  const validate = ajv.getSchema(pointer);
  assert.ok(validate(value), `${pointer}: ${ajv.errorsText(validate.errors)} in ${JSON.stringify(value)}`);
}

/** The schemas allow any further field, so a misspelt name would pass them. */
function assertIs(file, name, value) {
  assertValid(`${file}#/components/schemas/${name}`, value);
  const { properties } = documents[file].components.schemas[name];
  assert.deepEqual(
    Object.keys(value).filter((field) => !(field in properties)),
    [],
    name,
  );
}

let core, udm;
test.before(async () => {
  if (!present) return;
  for (const file of FILES) {
    documents[file] = JSON.parse(JSON.stringify(parse(readFileSync(new URL(file, DATA), 'utf8')), forRequests));
    ajv.addSchema(documents[file], file);
  }
  udm = await startNf('udm', 'UDM', 'nudm-sdm');
  core = await startNrfCore([udm.profile], {
    scp: { fqdn: 'scp.example.org', locality: 'east', domains: ['one'], apiPrefix: '/edge' },
    nrf: { subscriptionSeconds: 1, oauth2: true },
    signalling: { maxBodyBytes: 1000 },
  });
});
test.after(stopAll);

const asConsumer = (nfType, service, factors) =>
  delegated(nfType, service, { 'requester-nf-instance-id': randomUUID(), ...factors });

dataTest('the check can fail', () => {
  const [{ json }] = core.nrf.calls('register');
  for (const fault of [{ scpDomains: [] }, { fqdn: 'bare' }, { load: 101 }, { scpDomain: ['one'] }])
    assert.throws(() => assertIs(MANAGEMENT, 'NFProfile', { ...json, ...fault }), assert.AssertionError);
});

dataTest('registration, heartbeat, subscription and renewal', async () => {
  const { nrf } = core;
  await until(() => nrf.calls('heartbeat').length > 0 && nrf.calls('renew').length > 0);
  const [{ json: profile }] = nrf.calls('register');
  assertIs(MANAGEMENT, 'NFProfile', profile);
  assertIs(MANAGEMENT, 'ScpInfo', profile.scpInfo);
  const [{ json: subscription }] = nrf.calls('subscribe');
  for (const { json } of nrf.calls('subscribe')) assertIs(MANAGEMENT, 'SubscriptionData', json);
  for (const [operation, name, patched] of [
    ['heartbeat', 'NFProfile', profile],
    ['renew', 'SubscriptionData', subscription],
  ]) {
    const [{ json, headers }] = nrf.calls(operation);
    assert.equal(headers['content-type'], 'application/json-patch+json');
    for (const item of json) assertIs(COMMON, 'PatchItem', item);
    assertIs(MANAGEMENT, name, {
      ...patched,
      ...Object.fromEntries(json.map(({ path, value }) => [path.slice(1), value])),
    });
  }
});

dataTest('discovery and access token requests', async () => {
  const snssais = encodeURIComponent('[{"sst":1},{"sst":2,"sd":"00C0DE"}]');
  const factors = {
    snssais,
    tai: { plmnId: PLMN, tac: '0001' },
    'requester-plmn-list': [PLMN],
    'target-plmn-list': [PLMN],
  };
  const headers = asConsumer('UDM', 'nudm-sdm', { ...factors, supi: SUPI, 'ip-domain': 'a b', 'nsi-list': 'a,b' });
  assert.equal((await core.send(headers)).text, 'udm');

  const { parameters } = documents[DISCOVERY].paths['/nf-instances'].get;
  const [{ query }] = core.nrf.calls('discover');
  for (const { name, required } of parameters) assert.ok(!required || name in query, name);
  for (const [name, text] of Object.entries(query)) {
    const at = parameters.findIndex((parameter) => parameter.name === name);
    const pointer = `${DISCOVERY}#/paths/~1nf-instances/get/parameters/${at}`;
    if (parameters[at].content) assertValid(`${pointer}/content/application~1json/schema`, JSON.parse(text));
    else assertValid(`${pointer}/schema`, parameters[at].schema.type === 'array' ? text.split(',') : text);
  }

  const form = new URLSearchParams(core.nrf.calls('token')[0].text);
  const { encoding } =
    documents[TOKEN].paths['/oauth2/token'].post.requestBody.content['application/x-www-form-urlencoded'];
  const valueOf = (name, text) =>
    encoding[name]?.explode ? form.getAll(name) : encoding[name] ? JSON.parse(text) : text;
  assertIs(TOKEN, 'AccessTokenReq', Object.fromEntries([...form].map(([name, text]) => [name, valueOf(name, text)])));
});

dataTest('ProblemDetails', async () => {
  const { nrf, send } = core;
  const problems = [
    await send({ ':path': '/nudm-sdm/v2/things' }),
    await send({ '3gpp-sbi-target-apiroot': 'not a URI' }),
    await send({ ...udm.target, via: '2.0 SCP-scp.example.org' }),
    await send({ ...udm.target, 'content-length': 2000 }, { body: 'x'.repeat(2000) }),
    await send(asConsumer('UDM', 'nudm-sdm', { snssais: '[' })),
    await send(asConsumer('PCF', 'npcf-none')),
    await send({ ...asConsumer('UDM', 'nudm-sdm'), ':path': '/nudm-sdm/v9/things' }),
    await send(delegated('UDM', 'nudm-sdm')),
    await nrf.notify({}),
  ];
  for (const answer of [
    [500],
    [400, { cause: 'INVALID_QUERY_PARAM', invalidParams: [{ param: 'dnn' }, 7] }],
    [403, { invalidParams: [] }],
  ]) {
    nrf.answers.discover = () => answer;
    problems.push(await send(asConsumer('PCF', 'npcf-none')));
  }
  await udm.stop();
  problems.push(await send(udm.target));
  await nrf.stop();
  problems.push(await send(asConsumer('PCF', 'npcf-none')));

  for (const { status, headers, json } of problems) {
    assert.deepEqual([headers['content-type'], json.status], ['application/problem+json', status]);
    assertIs(COMMON, 'ProblemDetails', json);
  }
  const causes = new Set(problems.map(({ json }) => json.cause));
  assert.ok(causes.size >= 10, [...causes].join());
});

test.run();
