import assert from 'node:assert/strict';
import { test } from 'uvu';
import { OverloadNotice } from '../../engine/primary/overload-notice.ts';
import { SAMPLE_MS } from '../../engine/primary/overload-rule.ts';
import { parseOci } from '../../engine/sbi/headers/load.ts';

/** Gives a function that holds a share for some seconds, and returns the distinct reports of that time. */
function noticeOverTime() {
  const notice = new OverloadNotice('scp.test');
  let now = Date.UTC(2030, 0, 1);
  return (share, seconds) => {
    const values = new Set();
    for (const end = now + seconds * 1000; now < end; now += SAMPLE_MS) values.add(notice.update(share, now));
    return [...values].map((value) => parseOci(value)?.[0] ?? null);
  };
}

test('nothing is said without overload, or while nothing is shed', () => {
  const hold = noticeOverTime();
  assert.deepEqual([...hold(null, 3), ...hold(0, 3)], [null, null]);
});

test('each report is newer than the last, and they follow the share slowly', () => {
  const hold = noticeOverTime();
  const reports = [...hold(0.2, 1), ...hold(0.6, 15)];
  assert.deepEqual([reports[0].scope, reports[0].id, reports[0].percent], ['scp', 'scp.test', 20]);
  assert.ok(reports[2].percent < 45);
  assert.equal(reports.at(-1).percent, 60);
  assert.ok(reports.every(({ timestamp }, at) => timestamp === reports[0].timestamp + at * 1000));
});

test('consumers are never told to send nothing at all', () => {
  assert.equal(noticeOverTime()(1, 1)[0].percent, 90);
});

test('the end is announced for as long as an earlier report is valid, and no longer', () => {
  const hold = noticeOverTime();
  const last = hold(0.5, 3).at(-1);
  const after = hold(null, 20);
  assert.equal(after.pop(), null);
  assert.ok(after.every(({ percent }) => percent === 0));
  assert.ok(after.at(-1).timestamp >= last.timestamp + last.validityMs);
});

test.run();
