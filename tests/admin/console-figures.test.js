import assert from 'node:assert/strict';
import { test } from 'uvu';
import { parseHeaders } from '../../admin/console/page/explanation.ts';
import { differences } from '../../admin/console/page/fields.ts';
import { figure, milliseconds, timeSpan } from '../../admin/console/page/format.ts';
import { quantile, ratesBetween } from '../../admin/console/page/rates.ts';

const reading = (uptimeSeconds, requests, errors, counts) => ({
  uptimeSeconds,
  traffic: {
    requests,
    reroutes: errors * 2,
    responses: { '4xx': 0, '5xx': errors },
    latency: { boundsMs: [10, 20], counts },
    services: requests > 0 ? [{ service: 'nudm-sdm', nfType: 'UDM', requests, errors }] : [],
  },
});

test('a quantile is interpolated within its bucket', () => {
  assert.equal(quantile(0.5, [10, 20], [0, 4, 0]), 15);
  assert.equal(quantile(0.25, [10, 20], [2, 2, 0]), 5);
  assert.equal(quantile(0.99, [10, 20], [1, 0, 9]), 20);
  assert.equal(quantile(0.5, [10, 20], [0, 0, 0]), null);
});

test('rates cover only the time between two readings, and no restart', () => {
  const [first, second, third] = [
    reading(1, 0, 0, [0, 0, 0]),
    reading(3, 100, 0, [100, 0, 0]),
    reading(5, 300, 10, [100, 200, 0]),
  ];
  assert.equal(ratesBetween(first, second).services[0].requests, 50);
  assert.deepEqual(ratesBetween(second, third), {
    requests: 100,
    reroutes: 10,
    clientErrors: 0,
    serverErrors: 5,
    median: 15,
    p99: 19.9,
    services: [{ service: 'nudm-sdm', nfType: 'UDM', requests: 100, errors: 5 }],
  });
  assert.equal(ratesBetween(third, first), null);
  assert.equal(ratesBetween(third, reading(9, 20, 0, [20, 0, 0])), null);
});

test('figures are short', () => {
  assert.deepEqual([0, 0.12345, 99.96, 123456.7].map(figure), ['0', '0.123', '100', '123,457']);
  assert.deepEqual([0.5, 1500].map(milliseconds), ['0.5 ms', '1.5 s']);
  assert.deepEqual([9.4, 61, 3720, 90_000].map(timeSpan), ['9 s', '1 min', '1 h 2 min', '1 d 1 h']);
});

test('header lines', () => {
  assert.deepEqual(parseHeaders(['Via: a\r', '', ' via:b', ':authority: udm:80']), {
    via: 'a, b',
    ':authority': 'udm:80',
  });
  assert.throws(() => parseHeaders(['Via a']), /"Via a" is not a header/);
});

test('the differences between two documents', () => {
  assert.deepEqual(
    differences({ a: 1, b: { c: [1, 2] }, d: [{ e: true }] }, { a: 1, b: { c: [1] }, d: [{ e: undefined }] }),
    [
      { key: 'b.c', before: '1, 2', after: '1' },
      { key: 'd.0.e', before: 'true', after: undefined },
    ],
  );
  assert.deepEqual(differences(null, { a: 1 }), [{ key: 'a', before: undefined, after: '1' }]);
});

test.run();
