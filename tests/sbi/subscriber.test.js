import assert from 'node:assert/strict';
import { test } from 'uvu';
import { subscriberInPath } from '../../engine/sbi/subscriber-in-path.ts';
import { parseSubscriber } from '../../engine/sbi/subscriber.ts';

const IMSI = { supi: 'imsi-001010000000042', supiKey: 1001010000000042 };
const MSISDN = { gpsi: 'msisdn-4915112345', gpsiKey: 14915112345 };
const known = (subscriber) =>
  subscriber && Object.fromEntries(Object.entries(subscriber).filter(([, value]) => value !== '' && value !== -1));

for (const [identity, expected] of [
  [IMSI.supi, IMSI],
  [MSISDN.gpsi, MSISDN],
  ...['nai-a@b.example', 'gci-a@b', 'gli-a@b'].map((supi) => [supi, { supi }]),
  ['extid-a@b', { gpsi: 'extid-a@b' }],
  ['suci-0-001-01-0420-0-0-0000000042', { ...IMSI, routingKey: 10420 }],
  ['suci-0-001-01-0-a-255-ff00', { routingKey: 10 }],
  ['suci-1-my-net.example-12-0-0-a-b', { supi: 'nai-a-b@my-net.example', routingKey: 112 }],
  ...['', 'imsi-', 'imsi-1234', 'imsi-1234567890123456', 'imsi-12345x', 'nai-', 'extid-a', 'anyUE'].map((bad) => [
    bad,
    null,
  ]),
  ...['suci-', 'suci-0-001-01-0-0-0', 'suci-0-001-01-12345-0-0-1', 'suci-9-a-1-0-0-b'].map((bad) => [bad, null]),
]) {
  test(`the identity "${identity}"`, () => assert.deepEqual(known(parseSubscriber(identity)), expected));
}

for (const [rest, expected] of [
  [`/${IMSI.supi}`, IMSI],
  [`/${IMSI.supi}?gpsi=${MSISDN.gpsi}`, IMSI],
  [`/policy-data/ues/${MSISDN.gpsi}/am-data`, MSISDN],
  ['/nai-a%40b/am-data', { supi: 'nai-a@b' }],
  ['/%zz/%69msi%2D001010000000042', IMSI],
  [`/nf-instances?gpsi=${MSISDN.gpsi}&supi=${IMSI.supi}`, IMSI],
  [`?subscriberId=${MSISDN.gpsi}&x=1`, MSISDN],
  ['/nf-instances?routing-indicator=042', { routingKey: 1042 }],
  [`/things?not-supi=${IMSI.supi}&next=/${IMSI.supi}`, null],
  ['/imsi-x/%', null],
  ['', null],
]) {
  test(`the path "${rest}"`, () => {
    const root = '/imsi-99999/api/v1';
    assert.deepEqual(known(subscriberInPath(root + rest, root.length)), expected);
  });
}

test.run();
