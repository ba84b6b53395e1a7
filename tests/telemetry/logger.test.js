import assert from 'node:assert/strict';
import { test } from 'uvu';
import { ECS_VERSION } from '../../engine/telemetry/ecs.ts';
import { createLogger } from '../../engine/telemetry/logger.ts';
import { StormFilter } from '../../engine/telemetry/storm-filter.ts';
import { until } from '../support/wait.js';

function capture() {
  const lines = [];
  return { lines, logger: createLogger({ level: 'info' }, { write: (line) => lines.push(JSON.parse(line)) }) };
}

test("a line is in Elastic Common Schema, with our fields out of the way of ECS's", () => {
  const { lines, logger } = capture();
  logger.error({ err: new RangeError('too far'), host: 'udm', 'client.address': '10.0.0.1' }, 'it failed');
  const [line] = lines;
  assert.deepEqual(
    [line['log.level'], line.message, line['ecs.version'], line['service.name'], line['client.address']],
    ['error', 'it failed', ECS_VERSION, 'scp5g', '10.0.0.1'],
  );
  assert.ok(Date.parse(line['@timestamp']) > 0);
  assert.deepEqual([line.error.type, line.error.message], ['RangeError', 'too far']);
  assert.deepEqual([line.host, line.scp], [undefined, { host: 'udm' }]);
});

test('a storm of warnings is summarised, and other lines still pass', async () => {
  const { lines, logger } = capture();
  for (let count = 1; count <= 1000; count++) logger.warn({ count }, 'accept failed');
  for (let count = 1; count <= 20; count++) logger.info({ count }, 'changed');
  logger.warn('another matter');
  assert.equal(lines.length, 10 + 20 + 1);
  const summary = await until(() => lines.find(({ scp }) => scp?.suppressed));
  assert.deepEqual([summary.message, summary.scp], ['accept failed', { count: 1000, suppressed: 990 }]);
});

test('messages that all differ are bounded too, and none goes uncounted', () => {
  let suppressed = 0;
  const filter = new StormFilter(1, (_message, _last, count) => (suppressed += count));
  const passed = Array.from({ length: 5000 }, (_, at) => filter.admits(`message ${at}`, at)).filter(Boolean).length;
  filter.flush();
  assert.deepEqual([passed, suppressed], [257, 5000 - 257]);
});

test.run();
