import assert from 'node:assert/strict';
import { test } from 'uvu';
import { CounterSheet } from '../../../engine/telemetry/counter-sheet.ts';
import { TrafficCells } from '../../../engine/worker/observer/traffic-cells.ts';

const destination = (port, nfInstanceId = '') => ({ host: '::1', port, nfInstanceId, serviceInstanceId: '' });

const serviceOf = (traffic, name = 'nudm-sdm') => traffic.ofService({ name, nfType: 'UDM' });

const labelsAt = (sheet, offset) =>
  sheet.rows().find(({ counts }) => counts.byteOffset === sheet.cells.byteOffset + offset * 8).labels;

const labelOf = (traffic, target) => labelsAt(traffic.sheet, traffic.endpointRow(serviceOf(traffic), target))[2];

test("addresses that consumers make up are bounded, and leave the profiles' room alone", () => {
  const sheet = new CounterSheet();
  const traffic = new TrafficCells(sheet, 2);
  const labels = new Set(Array.from({ length: 5000 }, (_, port) => labelOf(traffic, destination(port))));
  assert.deepEqual([labels.size, labels.has('other')], [201, true]);
  assert.deepEqual(
    [1, 2, 3, 1].map((port) => labelOf(traffic, destination(port, 'udm'))),
    ['[::1]:1', '[::1]:2', 'other', '[::1]:1'],
  );
  assert.ok(sheet.rows().length < 210);
});

test("a worker's replacement inherits the rows and the bounds", () => {
  const sheet = new CounterSheet();
  labelOf(new TrafficCells(sheet, 1), destination(1, 'udm'));
  const replacement = new TrafficCells(new CounterSheet(sheet.buffer), 1);
  assert.deepEqual(
    [2, 1].map((port) => labelOf(replacement, destination(port, 'udm'))),
    ['other', '[::1]:1'],
  );
});

test('services are bounded, in number and length', () => {
  const traffic = new TrafficCells(new CounterSheet(), 1);
  const named = (at) => traffic.ofService({ name: `${at}`.padEnd(1000, 'x'), nfType: '' }).name;
  const names = new Set(Array.from({ length: 2000 }, (_, at) => named(at)));
  assert.deepEqual([names.size, Math.max(...[...names].map(({ length }) => length))], [512, 128]);
});

test('one destination is counted apart for each service', () => {
  const traffic = new TrafficCells(new CounterSheet(), 10);
  const [sdm, uecm] = ['nudm-sdm', 'nudm-uecm'].map((name) => serviceOf(traffic, name));
  const shared = destination(1);
  assert.deepEqual(
    [sdm, uecm, sdm].map((service) => labelsAt(traffic.sheet, traffic.endpointRow(service, shared))[1]),
    ['nudm-sdm', 'nudm-uecm', 'nudm-sdm'],
  );
});

test('a reply is counted under its own endpoint and status, whichever came before, and by a replacement too', () => {
  const { buffer } = new CounterSheet();
  for (const statuses of [
    [200, 200, 201, 200, 299, 298],
    [298, 201],
  ]) {
    const traffic = new TrafficCells(new CounterSheet(buffer), 10);
    const service = serviceOf(traffic);
    for (const status of statuses) {
      for (const port of [1, 2]) {
        const row = service.replyRow(traffic.endpointRow(service, destination(port, 'udm')), status);
        const labels = ['UDM', 'nudm-sdm', `[::1]:${port}`, 'udm', 'NA', status > 208 ? '2xx' : `${status}`];
        assert.deepEqual(labelsAt(traffic.sheet, row), labels);
      }
    }
  }
});

test.run();
