// Suites made of the benchmark's comparisons.
import { comparison, type Workload } from '../bench/compare.ts';
import { PEER_WORKLOADS, thousand } from '../bench/peers.ts';
import { SCALING_WORKLOADS, topologySizes, workersName } from '../bench/scaling.ts';
import { modelD } from '../load/traffic.ts';
import { plotOf, type Findings } from '../report/results.ts';
import { allowedCores } from '../rig/cores.ts';
import type { Suite } from './suite.ts';

/** Runs the workloads in turn, and labels the findings of each with its name. */
const suiteOf = (summary: string, workloads: Record<string, Workload>): Suite => ({
  summary,
  ownProxy: true,
  async run(context) {
    const all: Required<Findings> & { details: Record<string, unknown> } = {
      tables: [],
      checks: [],
      plots: [],
      notes: [],
      details: {},
    };
    for (const [name, workload] of Object.entries(workloads)) {
      const progress = (line: string) => context.progress(`${name}: ${line}`);
      const { tables, checks = [], plots = [], notes = [], details } = await workload.run({ ...context, progress });
      all.tables.push(...tables.map((table) => ({ ...table, heading: name })));
      all.checks.push(...checks.map((check) => ({ ...check, claim: `${name}: ${check.claim}` })));
      all.plots.push(...plots.map((plot) => ({ ...plot, title: `${name}: ${plot.title}` })));
      all.notes.push([`${name}: ${workload.summary}.`, ...notes].join(' '));
      all.details[name] = details;
    }
    return all;
  },
});

/** 1, 2, 4 and so on, while as many cores are left for the load. */
function workerCounts(): number[] {
  const counts = [1, 2];
  while (counts.at(-1)! * 4 <= allowedCores().length) counts.push(counts.at(-1)! * 2);
  return counts;
}

const saturation = comparison({
  summary: 'As model-d, with 16 connections × 32 streams for each worker',
  stage: (apiRoot) => ({
    entrants: workerCounts().map((workers) => ({
      name: workersName(workers),
      proxy: 'scp5g',
      workers,
      load: { traffic: modelD(), connections: 16 * workers, pace: { streams: 32 } },
      config: thousand('UDM', apiRoot),
    })),
    judge: () => [],
  }),
});

const saturationWithRates: Workload = {
  ...saturation,
  async run(plan) {
    const findings = await saturation.run(plan);
    const plots = findings.tables.map((table) => plotOf('Requests a second', table, ['requestsPerSecond'], true));
    return { ...findings, plots };
  },
};

const { 'model-d': gets, post, 'single-stream': singleStream, download, tls } = PEER_WORKLOADS;

export const peers: Suite = {
  ...suiteOf('scp5g beside HAProxy, nghttpx and a blind TCP relay', {
    'model-d': gets,
    post,
    'single-stream': singleStream,
    download,
  }),
  tools: ['haproxy', 'nghttpx'],
};

export const secure: Suite = {
  ...suiteOf('TLS on both sides, beside HAProxy and nghttpx', { 'both-sides': tls }),
  tools: ['haproxy', 'nghttpx'],
};

export const topology = suiteOf('From 10 to 10,000 profiles', { profiles: topologySizes([10, 100, 1000, 10_000]) });

export const workers = suiteOf('From one worker to as many as the machine can load', {
  saturated: saturationWithRates,
  'equal-load': SCALING_WORKLOADS.workers,
});
