// Endpoints come and go, and their rows with them.
import assert from 'node:assert/strict';
import { test } from 'uvu';
import { CounterSheet } from '../../engine/telemetry/counter-sheet.ts';
import { DepartedRows } from '../../engine/telemetry/departed-rows.ts';
import { addUp, seriesOf } from '../../engine/telemetry/derived.ts';
import { EndpointRows, NO_ROW } from '../../engine/telemetry/endpoint-rows.ts';
import { trafficFamilies } from '../../engine/telemetry/traffic-families.ts';
import { ENDPOINT_ROW } from '../../engine/telemetry/traffic-rows.ts';
import { times } from '../support/values.js';

const MINUTE = 60_000;

/** The primary's view of some sheets, and a way to start a worker on each. */
function rig(workers, maxEndpoints) {
  const sheets = times(workers, () => new CounterSheet());
  const departed = new DepartedRows(sheets);
  const [listed, inFlight] = [new Set(), new Set()];
  const use = { isListed: (id) => listed.has(id), rowsInFlight: () => inFlight };

  function startWorker(index = 0) {
    const sheet = new CounterSheet(sheets[index].buffer);
    const rows = new EndpointRows(sheet, maxEndpoints, use, () => {}, 0);
    function send(id, now = 0) {
      const row = rows.rowOf(['UDM', 'nudm-sdm', 'udm:80', id, '1'], now);
      if (row === NO_ROW) return row;
      sheet.cells[row + ENDPOINT_ROW.sent]++;
      sheet.cells[rows.replyRow(row, 200)]++;
      return row;
    }
    return { send, sweep: (now) => rows.sweep(now) };
  }

  /** Requests by NF instance, or as `departed`. Each has had its reply counted alike. */
  function scrape() {
    departed.collect();
    const sums = { endpoint: {}, reply: {} };
    for (const { family, labels, counts } of [...departed.rows(), ...sheets.flatMap((sheet) => sheet.rows())]) {
      const name = labels[2] === 'departed' ? 'departed' : labels[3];
      sums[family][name] = (sums[family][name] ?? 0) + counts[family === 'reply' ? 0 : ENDPOINT_ROW.sent];
    }
    assert.deepEqual(sums.reply, sums.endpoint);
    return sums.endpoint;
  }

  const list = (...ids) => (listed.clear(), ids.forEach((id) => listed.add(id)));
  return { startWorker, scrape, list, inFlight, departed, sheets };
}

test('a sheet serves any number of endpoints in turn from the same few rows', () => {
  const { startWorker, scrape, list } = rig(1, 10);
  const { send } = startWorker();
  const used = new Set();
  for (let round = 0; round < 200; round++) {
    const ids = times(10, (n) => `udm-${1000 + round}-${n}`);
    list(...ids);
    for (const id of ids) used.add(send(id));
    const { departed = 0, ...own } = scrape();
    assert.deepEqual([departed, own], [round * 10, Object.fromEntries(ids.map((id) => [id, 1]))]);
  }
  assert.equal(used.size, 20);
});

test('an endpoint keeps its row while it is in the table, or a request to it is in flight', () => {
  const { startWorker, scrape, list, inFlight } = rig(1, 2);
  const { send, sweep } = startWorker();
  list('idle', 'slow');
  send('idle');
  inFlight.add(send('slow'));
  list('idle', 'new');
  assert.equal(send('new'), NO_ROW);
  sweep(60 * MINUTE);
  assert.deepEqual(scrape(), { idle: 1, slow: 1 });
  inFlight.clear();
  sweep(61 * MINUTE);
  send('new', 61 * MINUTE);
  assert.deepEqual(scrape(), { idle: 1, new: 1, departed: 1 });
});

test('with room to spare, an endpoint outside the table goes after ten minutes without a request', () => {
  const { startWorker, scrape } = rig(1, 10);
  const { send, sweep } = startWorker();
  for (const id of ['quiet', 'busy', 'NA']) send(id);
  sweep(0);
  send('busy', 9 * MINUTE);
  sweep(9 * MINUTE);
  assert.deepEqual(scrape(), { quiet: 1, busy: 2, NA: 1 });
  sweep(10 * MINUTE);
  assert.deepEqual(scrape(), { busy: 2, departed: 2 });
});

test("busy endpoints that only discovery answers name do not take each other's rows", () => {
  const { startWorker, scrape } = rig(1, 1);
  const { send } = startWorker();
  send('first');
  assert.equal(send('second', 2000), NO_ROW);
  send('second', 2000 + MINUTE);
  assert.deepEqual(scrape(), { second: 1, departed: 1 });
});

test('a series stays whole until its last worker closes it, and a sum that grows is a new series', () => {
  const { startWorker, scrape, list, departed } = rig(2, 1);
  const workers = times(2, startWorker);
  list('a');
  for (const { send } of workers) send('a');
  list('b');
  workers[0].send('b');
  assert.deepEqual(scrape(), { a: 2, b: 1 });
  workers[1].send('b');
  assert.deepEqual(scrape(), { b: 2, departed: 2 });
  const [{ labels }] = departed.rows();
  list('c');
  for (const { send } of workers) send('c');
  assert.deepEqual(scrape(), { c: 2, departed: 4 });
  assert.notDeepEqual(departed.rows()[0].labels, labels);
});

test("a worker's replacement closes the rows that it inherits, and reuses those closed before it", () => {
  const { startWorker, scrape, list } = rig(1, 1);
  const { send } = startWorker();
  list('a');
  const rowOfA = send('a');
  list('b');
  send('b');
  const replacement = startWorker();
  replacement.send('b');
  assert.deepEqual(scrape(), { b: 2, departed: 1 });
  list('c');
  assert.equal(replacement.send('c'), rowOfA);
  assert.deepEqual(scrape(), { c: 1, departed: 3 });
});

test('no sum falls when endpoints depart, and the last 1,000 that had failures keep those in their own series', async () => {
  const { startWorker, list, departed, sheets } = rig(1, 2000);
  const { send, sweep } = startWorker();
  /** By metric, and by NF instance for the routing failures. */
  async function scrape() {
    departed.collect();
    const totals = await addUp([departed.rows(), sheets[0].rows()]);
    const [sums, failures] = [{}, {}];
    for (const family of trafficFamilies()) {
      for (const { labels, value } of await seriesOf(family, totals)) {
        sums[family.name] = (sums[family.name] ?? 0) + value;
        if (family.name.endsWith('routing_send_fail')) failures[labels.ocscp_nf_instance_id] = value;
      }
    }
    return { sums, failures };
  }
  const ids = times(1002, (n) => `udm-${n}`);
  list(...ids);
  for (const id of ids) {
    const row = send(id);
    sheets[0].cells.fill(1, row, row + ENDPOINT_ROW.width);
  }
  const before = await scrape();
  list();
  for (const minutes of [0, 10]) sweep(minutes * MINUTE);
  const after = await scrape();
  assert.deepEqual(sheets[0].rows(), []);
  assert.deepEqual(after.sums, before.sums);
  assert.deepEqual(after.failures, { NA: 2, ...Object.fromEntries(ids.slice(2).map((id) => [id, 1])) });
  send('udm-2');
  assert.equal((await scrape()).failures['udm-2'], 1);
});

test.run();
