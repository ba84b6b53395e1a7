// The profiles that Open5GS sends, and the paths in 3GPP's OpenAPI files, are all understood.
import assert from 'node:assert/strict';
import { existsSync, readdirSync, readFileSync } from 'node:fs';
import { test } from 'uvu';
import { parse } from 'yaml';
import { slipsIn } from '../../engine/config/resources/profile-keys.ts';
import { readProfile } from '../../engine/sbi/nf-profile.ts';
import { NF_TYPES } from '../../engine/sbi/nf-types.ts';
import { apiOf } from '../../engine/sbi/operations.ts';

const DATA = new URL('../../../shared/data/', import.meta.url);
const present = existsSync(DATA);
if (!present) console.log('Skipped: ../shared/data is absent.');
const dataTest = present ? test : test.skip;

const filesIn = (folder) =>
  readdirSync(new URL(folder, DATA)).map((name) => [name, readFileSync(new URL(folder + name, DATA), 'utf8')]);

function profilesIn(value) {
  if (typeof value !== 'object' || value === null) return [];
  return value.nfInstanceId && value.nfType ? [value] : Object.values(value).flatMap(profilesIn);
}

dataTest('every captured profile is read, with an address for each service', () => {
  const profiles = filesIn('open5gs-captures/').flatMap(([, text]) => profilesIn(JSON.parse(text)));
  assert.ok(profiles.length > 30, `${profiles.length} profiles`);
  for (const profile of profiles) {
    const { nfInstanceId, services } = readProfile(profile);
    const sent = Object.values(profile.nfServiceList ?? profile.nfServices ?? []);
    assert.equal(nfInstanceId, profile.nfInstanceId);
    assert.deepEqual(slipsIn(profile), []);
    assert.deepEqual(
      services.map((one) => one.serviceName).filter((name) => !name.startsWith(':')),
      sent.map((one) => one.serviceName),
    );
    for (const { endpoints } of services.slice(0, sent.length)) assert.ok(endpoints.length > 0, nfInstanceId);
  }
});

dataTest("every path of the APIs has a message type, apart from the UDR's rarer data sets", () => {
  const paths = filesIn('3gpp-openapi/').flatMap(([, text]) => {
    const service = /url: '?\{apiRoot\}\/([\w-]+)\/v/.exec(text)?.[1];
    if (service === undefined || service === 'nudr-dr') return [];
    return [...text.matchAll(/^ {2}'?(\/[^':]+)'?:/gm)].map(([, path]) => [service, path]);
  });
  assert.ok(paths.length > 130, `${paths.length} paths`);
  assert.deepEqual(
    paths.filter(([service, path]) => apiOf(service).find('GET', path, 0).messageType === ''),
    [],
  );
});

dataTest("no key or value in 3GPP's NFProfile is taken for a slip", () => {
  const files = new Map(filesIn('3gpp-openapi/').filter(([name]) => /^TS29(510|571)/.test(name)));
  const schemas = new Map([...files].map(([name, text]) => [name, parse(text).components.schemas]));
  /** A value that has every member, to some depth. */
  function fullest(schema, file, depth) {
    if (schema.$ref) {
      const [other, name] = schema.$ref.split('#/components/schemas/');
      const target = schemas.get(other || file)?.[name];
      return target && depth < 8 ? fullest(target, other || file, depth + 1) : null;
    }
    const inner = (part) => fullest(part, file, depth);
    if (schema.items) return [inner(schema.items)];
    if (schema.properties) {
      return Object.fromEntries(Object.entries(schema.properties).map(([name, part]) => [name, inner(part)]));
    }
    if (typeof schema.additionalProperties === 'object') return { key: inner(schema.additionalProperties) };
    if (schema.allOf) return Object.assign({}, ...schema.allOf.map(inner));
    if (schema.anyOf) return inner(schema.anyOf[0]);
    return { string: 'a', integer: 1, boolean: true }[schema.type] ?? null;
  }
  for (const file of ['TS29510_Nnrf_NFManagement.yaml', 'TS29510_Nnrf_NFDiscovery.yaml']) {
    const profile = fullest(schemas.get(file).NFProfile, file, 0);
    assert.equal(profile.smfInfo.sNssaiSmfInfoList[0].sNssai.sd, 'a');
    for (const nfType of NF_TYPES) assert.deepEqual(slipsIn({ ...profile, nfType }), []);
  }
});

test.run();
