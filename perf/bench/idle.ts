// What an idle connection costs in memory, once it has carried a request.
import { Generator } from '../load/generator.ts';
import { amDataPaths, jsonOfSize, modelC, scriptOf, type Traffic } from '../load/traffic.ts';
import { atMost, goal, numberText, plotOf, type Row } from '../report/results.ts';
import { pinSelf, splitCores } from '../rig/cores.ts';
import { Answers, startProducer } from '../rig/producer.ts';
import { startProxy, type RunningProxy } from '../rig/proxies.ts';
import { ANSWER_BYTES, type Workload } from './compare.ts';

const CONNECTIONS = 5000;
const REQUESTS_PER_SECOND = 2500;

/** Sends CONNECTIONS requests over the connections in turn, and reads the memory while they are still open. */
async function residentAfter(proxy: RunningProxy, traffic: Traffic, connections: number): Promise<number> {
  using generator = await Generator.connect(proxy.url, connections, scriptOf(traffic));
  const { total } = await generator.run({ rate: REQUESTS_PER_SECOND }, { requests: CONNECTIONS });
  total.requireSuccess();
  return proxy.child.memoryMiB('VmRSS');
}

export const idleConnections: Workload = {
  summary: `Growth of resident memory from 1 to ${numberText(CONNECTIONS)} idle connections`,
  async run({ only, progress }) {
    const cores = splitCores(1);
    pinSelf(cores);
    const paths = amDataPaths();
    using answers = new Answers(paths, jsonOfSize(ANSWER_BYTES));
    await using producer = await startProducer({ answers, cores: cores.load });
    const traffic = modelC(producer.apiRoot, paths);
    const rows: Row[] = [];
    for (const name of only.filter((proxy) => proxy !== 'relay')) {
      progress(name);
      await using proxy = await startProxy(name, { producerPort: producer.port, wide: true });
      const before = await residentAfter(proxy, traffic, 1);
      const residentMiB = await residentAfter(proxy, traffic, CONNECTIONS);
      const kibPerConnection = ((residentMiB - before) * 1024) / (CONNECTIONS - 1);
      rows.push({ name, cells: { kibPerConnection, residentMiB }, informative: name !== 'scp5g' });
    }
    const table = { heading: 'proxy', rows };
    const checks = rows
      .filter(({ name }) => name === 'scp5g')
      .map(({ cells }) => goal(atMost('memory per idle connection', Number(cells.kibPerConnection), 40, ' KiB', 1)));
    return { tables: [table], checks, plots: [plotOf('KiB per idle connection', table, ['kibPerConnection'], true)] };
  },
};
