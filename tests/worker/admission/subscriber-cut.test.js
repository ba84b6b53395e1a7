import assert from 'node:assert/strict';
import { test } from 'uvu';
import { Field, fieldName } from '../../../engine/http2/field.ts';
import { heldPath } from '../../../engine/http2/held-path.ts';
import { SubscriberCut } from '../../../engine/worker/admission/subscriber-cut.ts';
import { ServiceApi } from '../../../engine/worker/message/api.ts';
import { RequestGlance } from '../../../engine/worker/message/request-glance.ts';
import { times } from '../../support/values.js';

const API = new ServiceApi('/nudm-sdm/v2', 'nudm-sdm', 2, { name: 'nudm-sdm' });
const SUPIS = times(4000, (index) => `imsi-00101${`${index}`.padStart(10, '0')}`);

const glance = new RequestGlance({ generation: { id: 1 }, locate: (request) => (request.api = API) });

/** It is the same whether the path is a string or still bytes. */
function hashOf(rest, headers = {}) {
  const fields = Object.entries(headers).map(([name, value]) => new Field(fieldName(name), value));
  const path = Buffer.from(API.text + rest);
  const [first, second] = [new Field(fieldName(':path'), `${path}`), heldPath.hold(path, 0, path.length, false)].map(
    (field) => {
      glance.read({ path: field, fields });
      return glance.subscriberHash;
    },
  );
  assert.equal(second, first);
  return first;
}

const HASHES = SUPIS.map((supi) => hashOf(`/${supi}/am-data`));

/** Those that pass, once the cut has seen the traffic. */
function passing(hashes, share, epochMs = 0) {
  const cut = new SubscriberCut();
  for (const hash of hashes) cut.passes(hash);
  cut.aimAt(share, 10, epochMs);
  return hashes.map((hash) => cut.passes(hash));
}

const shareOf = (passes) => passes.filter(Boolean).length / passes.length;
const near = (value, wanted, margin) => assert.ok(Math.abs(value - wanted) < margin, `${value} is not ${wanted}`);

test('a subscriber is the same wherever a request names it', () => {
  const [supi] = SUPIS;
  const hashes = [
    hashOf(`/${supi}`),
    hashOf(`/${supi}?dataset-names=AM`),
    hashOf(`/shared/${supi}/nssai`),
    hashOf(`/shared-data?supi=${supi}`),
    hashOf('/suci-0-001-01-0-0-0-0000000000/security-information'),
    hashOf('/shared-data', { '3gpp-sbi-discovery-supi': supi }),
    hashOf('/shared-data', { '3gpp-sbi-correlation-info': `${supi}; msisdn-15550100001` }),
  ];
  assert.deepEqual(new Set(hashes), new Set([HASHES[0]]));
  assert.equal(hashOf('/shared-data'), -1);
});

test('the share passes, and nearly every subscriber fares the same each time and on every worker', () => {
  const runs = times(16, () => passing(HASHES, 0.4));
  near(shareOf(runs[0]), 0.4, 0.01);
  near(shareOf(HASHES.map((_, index) => runs.every((run) => run[index]))), 0.4, 0.01);
});

test('a larger share lets in more, and puts nobody out', () => {
  const [fewer, more] = [0.3, 0.5].map((share) => passing(HASHES, share));
  assert.ok(fewer.every((passes, index) => !passes || more[index]));
});

test('the share holds when all requests are for one subscriber, or for none', () => {
  for (const hash of [HASHES[1], -1]) near(shareOf(passing(Array(20_000).fill(hash), 0.4)), 0.4, 0.04);
});

test('everyone has a turn within two minutes, and few lose theirs in a second', () => {
  const turns = times(12, (step) => passing(HASHES, 0.2, step * 10_000));
  assert.ok(HASHES.every((_, index) => turns.some((turn) => turn[index])));
  const later = passing(HASHES, 0.2, 1000);
  assert.ok(shareOf(turns[0].map((passes, index) => passes && !later[index])) < 0.02);
});

test.run();
