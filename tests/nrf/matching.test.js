import assert from 'node:assert/strict';
import { test } from 'uvu';
import { match } from '../../engine/nrf/matching.ts';
import { Query } from '../../engine/nrf/query.ts';
import { nfProfile, serviceAt } from '../support/nrf.js';

const HOME = { mcc: '001', mnc: '01' };
const AWAY = { mcc: '262', mnc: '02' };
const tai = (tac, plmnId = HOME) => ({ plmnId, tac });
const slices = (...sNssais) => ({ sNssais });
const smfBlock = (sNssai, dnn, more) => ({ sNssaiSmfInfoList: [{ sNssai, dnnSmfInfoList: [{ dnn }] }], ...more });

const queryOf = (factors) =>
  new Query(Object.fromEntries(Object.entries(factors).map(([name, v]) => [name, v.trim ? v : JSON.stringify(v)])));

/** 'yes', 'no' or 'open', for a profile with these fields; `service` holds those of its one service. */
function verdict({ nfType = 'SMF', service, ...fields }, factors, vouched) {
  const profile = nfProfile(nfType, [serviceAt(9001, 'svc', service)], { nfInstanceId: 'nf-1', ...fields });
  const found = match([profile], queryOf({ 'requester-nf-type': 'AMF', ...factors }), vouched);
  return found.sure.length > 0 ? 'yes' : found.hasOpenFactor || found.hasOpenAccess ? 'open' : 'no';
}

const twoBlocks = {
  smfInfoList: { a: smfBlock({ sst: 1 }, 'dnn-1', { taiList: [tai('000123')] }), b: smfBlock({ sst: 2 }, 'dnn-2') },
};
const tacRange = (range) => ({ smfInfo: { taiRangeList: [{ plmnId: HOME, tacRangeList: [range] }] } });
const udm = (udmInfo) => ({ nfType: 'UDM', udmInfo });
const amf = {
  nfType: 'AMF',
  amfInfo: { amfSetId: '00A', amfRegionId: '02', guamiList: [{ plmnId: HOME, amfId: 'AB' }] },
};
const supiRanges = [{ start: '001010000000000', end: '001010000000099' }];
const callback = { notificationType: 'N1_MESSAGES', n1MessageClass: 'SM', callbackUri: 'http://127.0.0.1:9001/n1' };

const CASES = {
  'service and status': [
    [{}, { 'service-names': 'other%2Csvc' }, 'yes'],
    [{}, { 'service-names': 'other' }, 'no'],
    [{ nfStatus: 'SUSPENDED' }, {}, 'no'],
    [{ ipv4Addresses: undefined, service: { ipEndPoints: undefined } }, {}, 'no'],
    [{ defaultNotificationSubscriptions: [callback] }, { 'notification-type': 'N1_MESSAGES' }, 'yes'],
    [{ defaultNotificationSubscriptions: [callback] }, { 'notification-type': 'N1' }, 'no'],
  ],
  'instances, sets and exclusions': [
    [{}, { 'target-nf-instance-id': 'nfinst=NF-1; nfservinst=svc' }, 'yes'],
    [{}, { 'target-nf-instance-id': 'nf-2' }, 'no'],
    [{}, { 'target-nf-instance-id-list': 'nf-2, nf-1' }, 'yes'],
    [{ fqdn: 'smf.test' }, { 'target-nf-fqdn': 'other.test' }, 'no'],
    [{ nfSetIdList: ['SetA'] }, { 'target-nf-set-id': 'seta' }, 'yes'],
    [{}, { 'target-nf-set-id': 'seta' }, 'no'],
    [{ service: { nfServiceSetIdList: ['s1'] } }, { 'target-nf-service-set-id': 's2' }, 'no'],
    [{}, { 'exclude-nfinst-list': 'nf-1' }, 'no'],
    [{ nfSetIdList: ['a'] }, { 'exclude-nfset-list': 'b' }, 'yes'],
    [{ service: { nfServiceSetIdList: ['s1'] } }, { 'exclude-nfserviceset-list': 's1' }, 'no'],
    [{}, { 'exclude-nfservinst-list': [{ serviceInstanceId: 'svc', nfInstanceId: 'nf-1' }] }, 'no'],
    [{}, { 'exclude-nfservinst-list': [{ serviceInstanceId: 'svc', nfInstanceId: 'nf-2' }] }, 'yes'],
    [amf, { 'amf-set-id': '00a', 'amf-region-id': '02', guami: { plmnId: HOME, amfId: 'ab' } }, 'yes'],
    [amf, { guami: { plmnId: AWAY, amfId: 'ab' } }, 'no'],
  ],
  'one block has to fit all factors': [
    [twoBlocks, { dnn: 'dnn-1', tai: tai('000123'), snssais: [{ sst: 1 }] }, 'yes'],
    [twoBlocks, { dnn: 'dnn-2', tai: tai('000999') }, 'yes'],
    [twoBlocks, { dnn: 'dnn-1', tai: tai('000999') }, 'no'],
    [twoBlocks, { dnn: 'dnn-1', tai: tai('000123', AWAY) }, 'no'],
    [twoBlocks, { dnn: 'dnn-1', snssais: [{ sst: 2 }] }, 'no'],
  ],
  'slices, DNNs and areas': [
    [slices({ sst: 1, sd: '00C0DE' }), { snssais: [{ sst: 9 }, { sst: 1, sd: '00c0de' }] }, 'yes'],
    [slices({ sst: 1, sd: '00C0DE' }), { snssais: [{ sst: 1 }] }, 'no'],
    [slices({ sst: 1, sd: 'FFFFFF' }), { snssais: [{ sst: 1 }] }, 'yes'],
    [slices({ sst: 1, sd: '000001', wildcardSd: true }), { snssais: [{ sst: 1, sd: '000002' }] }, 'yes'],
    [
      slices({ sst: 1, sdRanges: [{ start: '000001', end: '00000f' }] }),
      { snssais: [{ sst: 1, sd: '00000A' }] },
      'yes',
    ],
    [{ service: slices({ sst: 2 }) }, { snssais: '%5B%7B%22sst%22%3A1%7D%5D' }, 'no'],
    [{ smfInfo: smfBlock({ sst: 1 }, '*') }, { dnn: 'any' }, 'yes'],
    [{ smfInfo: smfBlock({ sst: 1 }, 'IMS') }, { dnn: 'ims.mnc001.mcc001.gprs' }, 'yes'],
    [{ smfInfo: smfBlock({ sst: 1 }, 'ims.mnc002.mcc001.gprs') }, { dnn: 'ims.mnc001.mcc001.gprs' }, 'no'],
    [{ nfType: 'PCF', pcfInfo: { dnnList: ['ims'] } }, { dnn: 'internet' }, 'no'],
    [tacRange({ start: '000010', end: '00001F' }), { tai: tai('00001a') }, 'yes'],
    [tacRange({ pattern: '^0000[12].$' }), { tai: tai('000030') }, 'no'],
    [tacRange({ pattern: '(?=x)' }), { tai: tai('000030') }, 'open'],
    [{ plmnList: [HOME] }, { 'target-plmn-list': [AWAY] }, 'no'],
    [{}, { 'target-plmn-list': [AWAY] }, 'open'],
    [{ nsiList: ['a'] }, { 'nsi-list': 'b' }, 'no'],
    [{ servingScope: ['a'] }, { 'serving-scope': 'a,b' }, 'no'],
    [{ smfInfo: { accessType: ['3GPP_ACCESS'] } }, { 'access-type': 'NON_3GPP_ACCESS' }, 'no'],
    [{ nfType: 'UDR', udrInfo: { supportedDataSets: ['POLICY'] } }, { 'data-set': 'SUBSCRIPTION' }, 'no'],
  ],
  subscribers: [
    [udm({ supiRanges }), { supi: 'imsi-001010000000099' }, 'yes'],
    [udm({ supiRanges }), { supi: 'imsi-001010000000100' }, 'no'],
    [udm({ gpsiRanges: [{ pattern: 'extid-.*@lab' }] }), { gpsi: 'extid-a@lab' }, 'yes'],
    [udm({ routingIndicators: ['042'] }), { 'routing-indicator': '42' }, 'no'],
    [udm({ groupId: 'north' }), { supi: 'imsi-001010000000001' }, 'open'],
    [udm({ groupId: 'north' }), { supi: 'imsi-001010000000001', 'group-id-list': 'north' }, 'yes'],
  ],
  'who may discover': [
    [{ allowedNfTypes: ['SMF'] }, {}, 'no'],
    [{ allowedNfTypes: ['AMF'], service: { allowedNfTypes: ['SMF'] } }, {}, 'no'],
    [{ allowedNfTypes: ['SMF'], service: { allowedNfTypes: ['AMF'] } }, {}, 'yes'],
    [{ allowedPlmns: [HOME] }, { 'requester-plmn-list': [AWAY] }, 'no'],
    [{ allowedPlmns: [AWAY], plmnList: [HOME] }, { 'requester-plmn-list': [HOME] }, 'yes'],
    [{ allowedPlmns: [AWAY] }, {}, 'yes'],
    [{ allowedNfDomains: ['^core\\.test$'] }, { 'requester-nf-instance-fqdn': 'amf.core.test' }, 'yes'],
    [{ allowedNfDomains: ['core\\.test'] }, { 'requester-nf-instance-fqdn': 'amf.hardcore.test' }, 'no'],
    [{ allowedNfDomains: ['core\\.test'] }, {}, 'open'],
    [{ allowedNssais: [{ sst: 1 }] }, { 'requester-snssais': [{ sst: 2 }] }, 'no'],
    [{ allowedNssais: [{ sst: 1 }] }, {}, 'open'],
    [{ allowedRuleSet: { a: { priority: 1, action: 'ALLOW' } } }, {}, 'open'],
  ],
};

for (const [subject, cases] of Object.entries(CASES)) {
  test(subject, () => {
    for (const [fields, factors, expected] of cases)
      assert.equal(verdict(fields, factors), expected, JSON.stringify([fields, factors]));
  });
}

test("of the NRF's own choice, only a clear misfit is dropped", () => {
  assert.equal(verdict({}, { 'target-nf-set-id': 'a' }, true), 'yes');
  assert.equal(verdict({ allowedNssais: [{ sst: 1 }] }, {}, true), 'yes');
  assert.equal(verdict(amf, { guami: { plmnId: HOME, amfId: 'cd' } }, true), 'yes');
  assert.equal(verdict({ nfSetIdList: ['b'] }, { 'target-nf-set-id': 'a' }, true), 'no');
  assert.equal(verdict(udm({ supiRanges }), { supi: 'imsi-001010000000100' }, true), 'no');
});

test('a query is spelt one way, and no value can add a parameter', () => {
  const factors = { dnn: 'a&b=c #', 'service-names': 'x, y', snssais: [{ sst: 1 }, { sst: 2 }] };
  const { encoded } = queryOf(factors);
  const respelt = { snssais: encodeURIComponent('[{"sst":1},{"sst":2}]'), 'service-names': 'x%2Cy', dnn: factors.dnn };
  assert.equal(queryOf({ ...respelt, 'requester-features': '20' }).encoded, encoded);
  assert.match(encoded, /&service-names=x,y&/);
  assert.equal(new URLSearchParams(encoded).get('dnn'), factors.dnn);
});

test.run();
