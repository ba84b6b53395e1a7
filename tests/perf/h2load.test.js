import assert from 'node:assert/strict';
import { test } from 'uvu';
import { readSummary } from '../../perf/load/h2load.ts';
import { median, quantile } from '../../perf/report/statistics.ts';

const summary = ({ succeeded = 100, errored = 0, redirected = 0, refused = 0 }) => `
finished in 20.00ms, 5000.50 req/s, 2.50MB/s
requests: 100 total, 100 started, 100 done, ${succeeded} succeeded, 0 failed, ${errored} errored, 0 timeout
status codes: ${succeeded - redirected} 2xx, ${redirected} 3xx, 0 4xx, ${refused} 5xx
`;

test('a clean run gives its count and rate', () => {
  assert.deepEqual(readSummary(summary({})), { requests: 100, requestsPerSecond: 5000.5 });
});

test('anything but 2xx answers spoils the run', () => {
  for (const fault of [{ errored: 1 }, { redirected: 1 }, { refused: 1 }, { succeeded: 0 }]) {
    assert.throws(() => readSummary(summary(fault)), /not every answer was 2xx/);
  }
  assert.throws(() => readSummary('starting benchmark...'), /no summary/);
});

test('quantiles sort by value and interpolate', () => {
  assert.equal(median([100, 9, 20]), 20);
  assert.equal(median([4, 1, 2, 10]), 3);
  assert.equal(quantile([7], 0.99), 7);
});

test.run();
