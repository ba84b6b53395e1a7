import assert from 'node:assert/strict';
import { test } from 'uvu';
import { compileConditions } from '../../engine/sbi/selection-conditions.ts';
import { parseSubscriber } from '../../engine/sbi/subscriber.ts';

const holds = (conditions, { from = 'AMF', identity = '', ...factors } = {}) =>
  compileConditions(JSON.stringify(conditions))({
    consumerNfType: from,
    subscriber: parseSubscriber(identity),
    factor: (name) => factors[name] ?? '',
  });

const plmnId = { mcc: '001', mnc: '01' };
const tai = (tac, mnc = '01') => ({ tai: JSON.stringify({ plmnId: { ...plmnId, mnc }, tac }) });
const range = { start: '10000', end: '10099' };

for (const [conditions, met, unmet] of [
  [{ consumerNfTypes: ['SMF'] }, [{ from: 'SMF' }], [{ from: '' }]],
  [
    { supiRangeList: [range, { pattern: 'nai-.*@lab' }] },
    [{ identity: 'imsi-10099' }, { identity: 'nai-x@lab' }],
    [{ identity: 'imsi-10100' }, { identity: 'msisdn-10000' }],
  ],
  [{ gpsiRangeList: [range] }, [{ identity: 'msisdn-10000' }], [{ identity: 'imsi-10000' }]],
  [{ dnnList: ['Ims'] }, [{ dnn: 'IMS' }], [{ dnn: 'internet' }]],
  [{ serviceFeature: 6 }, [{ 'required-features': '20,0' }], [{ 'required-features': '1f,20' }]],
  [
    { taiRangeList: [{ plmnId, tacRangeList: [{ start: '00A0', end: '00AF' }, { pattern: '9.*' }] }] },
    [tai('00af'), tai('9000'), { tai: encodeURIComponent(tai('00A0').tai) }],
    [tai('00B0'), tai('00A0', '02'), { tai: '{' }],
  ],
]) {
  test(Object.keys(conditions)[0], () => {
    for (const facts of met) assert.equal(holds(conditions, facts), true, JSON.stringify(facts));
    for (const facts of [{}, ...unmet]) assert.equal(holds(conditions, facts), false, JSON.stringify(facts));
  });
}

const YES = { consumerNfTypes: ['AMF'] };
const NO = { dnnList: ['ims'] };

test('attributes are ANDed, and groups nest', () => {
  assert.equal(holds({ ...YES, ...NO }), false);
  assert.equal(holds({ and: [YES, NO] }), false);
  assert.equal(holds({ and: [YES, { or: [NO, YES] }] }), true);
});

test('what is absent, unknown or malformed is false, and spoils no alternative', () => {
  const deep = Array.from({ length: 100 }).reduce((inner) => ({ and: [inner] }), YES);
  for (const bad of [{}, null, { and: [] }, { ...YES, peiList: ['x'] }, { supiRangeList: [{ pattern: '(' }] }, deep]) {
    assert.equal(holds(bad), false);
    assert.equal(holds({ or: [bad, YES] }), true);
  }
  assert.equal(compileConditions('')({}), false);
});

test.run();
