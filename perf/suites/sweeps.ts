// Suites that vary one thing about the load, step by step.
import { busy } from '../bench/peers.ts';
import { cellsOf, measure, measureOutcome, SUSTAINED, type Load } from '../load/measure.ts';
import { amDataPaths, jsonOfSize, modelC, modelD } from '../load/traffic.ts';
import { numberText, plotOf, type Row, type ResultTable } from '../report/results.ts';
import { Answers, startProducer } from '../rig/producer.ts';
import type { Context, Suite } from './suite.ts';
import { openTarget, widenLimits, type LoadTarget } from './target.ts';
import { startUdms } from './udms.ts';

const KIB = 1024;
const MIB = 1024 * KIB;
const SIZES = { '100 B': 100, '1 KiB': KIB, '10 KiB': 10 * KIB, '100 KiB': 100 * KIB, '1 MiB': MIB };
const CONNECTIONS = [1, 10, 100, 1000, 5000];
const IN_FLIGHT = 500;
const RATES = [1, 2, 5, 10, 20, 30, 40, 60, 80, 100, 150, 200, 300, 400, 600, 800].map((thousands) => thousands * 1000);
const UDMS = 10;

/** A target with UDMs behind it, which has served enough for its code to be optimised. */
async function warmTarget(context: Context, pace: Load['pace']): Promise<LoadTarget> {
  const target = await openTarget(context);
  context.stack.use(await startUdms(target, context.producerHost, UDMS));
  await widenLimits(target, context.stack);
  context.progress('warming up');
  await measure(target, { ...busy(modelD()), pace }, context.length);
  return target;
}

async function sizeRow(target: LoadTarget, context: Context, side: 'answer' | 'request', name: string, bytes: number) {
  context.progress(`${side}s of ${name}`);
  const paths = amDataPaths(16);
  using answers = new Answers(paths, jsonOfSize(side === 'answer' ? bytes : 100));
  await using producer = await startProducer({ answers, cores: target.cores.load, host: context.producerHost });
  const traffic = { ...modelC(producer.apiRoot, paths), body: side === 'request' ? jsonOfSize(bytes) : undefined };
  const figures = await measure(target, busy(traffic, bytes > 16 * KIB ? 4 : 32), context.length);
  return { name, cells: { mibPerSecond: (figures.requestsPerSecond * bytes) / MIB, ...cellsOf(figures) } };
}

export const sizes: Suite = {
  summary: 'Answers and requests from 100 bytes to 1 MiB',
  async run(context) {
    const target = await warmTarget(context, { streams: 32 });
    const tables: ResultTable[] = [];
    for (const side of ['answer', 'request'] as const) {
      const rows = [];
      for (const [name, bytes] of Object.entries(SIZES)) rows.push(await sizeRow(target, context, side, name, bytes));
      tables.push({ heading: `${side} size`, rows });
    }
    const plots = tables.flatMap((table) => [
      plotOf('Requests a second', table, ['requestsPerSecond']),
      plotOf('MiB a second', table, ['mibPerSecond']),
    ]);
    return { tables, plots };
  },
};

export const connections: Suite = {
  summary: 'From 1 to 5,000 connections, all busy',
  async run(context) {
    const target = await warmTarget(context, { streams: 32 });
    const rows: Row[] = [];
    for (const count of CONNECTIONS) {
      const streams = Math.ceil(IN_FLIGHT / count);
      const name = `${numberText(count)} × ${streams}`;
      context.progress(name);
      // Not h2load, which would count the time that it takes to connect.
      const load = { traffic: modelD(), connections: count, pace: { streams } };
      const [figures, { total }] = await measureOutcome(target, load, context.length);
      total.requireSuccess();
      rows.push({ name, cells: { ...cellsOf(figures), residentMiB: (await target.usage()).residentMiB } });
    }
    const table = { heading: 'connections × streams', rows };
    return {
      tables: [table],
      plots: [
        plotOf('CPU per request, µs', table, ['cpuMicroseconds']),
        plotOf('Resident memory, MiB', table, ['residentMiB']),
      ],
    };
  },
};

export const latency: Suite = {
  summary: 'Latency against offered rate, in an open loop, up to the first rate that is not sustained',
  async run(context) {
    const target = await warmTarget(context, { rate: Math.min(context.rate, context.maxRate) });
    const rows: Row[] = [];
    let note = `Every rate up to ${numberText(context.maxRate)} requests/s was sustained.`;
    for (const rate of [...RATES.filter((step) => step < context.maxRate), context.maxRate]) {
      const name = numberText(rate);
      context.progress(`${name} requests/s`);
      const load = { traffic: modelD(), connections: 16 * target.workers, pace: { rate } };
      const [figures, { total, unsent }] = await measureOutcome(target, load, context.length);
      const cells = { ...cellsOf(figures, load.pace), failed: total.failed };
      const sustained = total.failed === 0 && figures.requestsPerSecond >= SUSTAINED * rate;
      // Close to saturation, latency does not repeat from run to run.
      rows.push({ name, cells, informative: !sustained || cells.limit !== 'offered rate' });
      if (sustained) continue;
      note = `${name} requests/s were not sustained: ${total}, ${unsent} never sent.`;
      break;
    }
    const table = { heading: 'offered requests/s', rows };
    const below = { ...table, rows: rows.filter(({ informative }) => !informative) };
    return {
      tables: [table],
      plots: [
        plotOf('Latency, ms', table, ['p50Ms', 'p99Ms', 'p999Ms']),
        plotOf('Latency below saturation, ms', below, ['p50Ms', 'p99Ms', 'p999Ms']),
        plotOf('CPU per request, µs', table, ['cpuMicroseconds']),
      ],
      notes: [note],
    };
  },
};
