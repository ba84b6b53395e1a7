// One spell of load on a proxy, and what it cost.
import { setTimeout as sleep } from 'node:timers/promises';
import type { Row } from '../report/results.ts';
import { watchLoad, type Cores } from '../rig/cores.ts';
import { Generator, type Length, type Outcome, type LoadPace } from './generator.ts';
import { h2load, h2loadLatency } from './h2load.ts';
import type { Latency } from './tally.ts';
import { scriptOf, type Traffic } from './traffic.ts';

export interface Subject {
  url: string;
  workers: number;
  cores: Cores;
  usage: () => Promise<{ cpuMicroseconds: number; residentMiB: number }>;
}

export interface Load {
  traffic: Traffic;
  connections: number;
  pace: LoadPace;
}

export interface Cost {
  cpuMicroseconds: number;
  requestsPerSecond: number;
  /** The proxy's use of its workers' cores. */
  busyPercent: number;
  /** The use of the cores that the generator and the producers run on. */
  loadPercent: number;
}

export type Figures = Cost & Latency;

const SATURATED_PERCENT = 90;
/** A rate is sustained if this share of it is served. */
export const SUSTAINED = 0.95;

/** What kept the rate from being higher. */
export function limitOf({ busyPercent, loadPercent, requestsPerSecond }: Cost, pace?: LoadPace): string {
  if (busyPercent >= SATURATED_PERCENT) return 'proxy';
  if (loadPercent >= SATURATED_PERCENT) return 'generator';
  return pace && 'rate' in pace && requestsPerSecond >= SUSTAINED * pace.rate ? 'offered rate' : 'round trips';
}

/** The figures as the cells of a table's row. */
export function cellsOf(figures: Figures, pace?: LoadPace): Row['cells'] {
  const { p50Ms, p99Ms, p999Ms, ...cost } = figures;
  return { ...cost, limit: limitOf(cost, pace), p50Ms, p99Ms, p999Ms };
}

/** Returns a reading of the cost so far, given what has been served. */
export async function watchCost(subject: Subject) {
  const before = await subject.usage();
  const loadPercent = watchLoad(subject.cores);
  return async (requests: number, requestsPerSecond: number): Promise<Cost> => {
    const load = loadPercent();
    const cpuMicroseconds = ((await subject.usage()).cpuMicroseconds - before.cpuMicroseconds) / requests;
    const busyPercent = (cpuMicroseconds * requestsPerSecond) / 1e4 / subject.workers;
    return { cpuMicroseconds, requestsPerSecond, busyPercent, loadPercent: load };
  };
}

/** With the built-in generator. Failed requests are left for the caller to judge. */
export async function measureOutcome(subject: Subject, load: Load, length: Length): Promise<[Figures, Outcome]> {
  using generator = await Generator.connect(subject.url, load.connections, scriptOf(load.traffic));
  const cost = await watchCost(subject);
  const outcome = await generator.run(load.pace, length);
  const { total } = outcome;
  // No answer can come before the quickest, which from a slow producer is a fair part of a short run.
  const seconds = outcome.seconds - total.quickestMs / 1000;
  return [{ ...(await cost(total.requests, total.requests / seconds)), ...total.latency }, outcome];
}

const QUIET_MS = 50;
const QUIET_PERCENT = 5;
/** A proxy that serves others too never falls quiet. */
const MOST_QUIET_CHECKS = 20;

/**
 * A timed run of h2load abandons its last streams. HAProxy answers each DATA frame still under way with a reset, and
 * nghttpd closes a connection after 1,000 resets, which would fail the streams of a run that had begun by then.
 */
async function untilQuiet(subject: Subject): Promise<void> {
  for (let check = 0; check < MOST_QUIET_CHECKS; check++) {
    const before = await subject.usage();
    await sleep(QUIET_MS);
    const spentMs = ((await subject.usage()).cpuMicroseconds - before.cpuMicroseconds) / 1000;
    if (spentMs < (QUIET_MS * QUIET_PERCENT) / 100) return;
  }
}

/** With h2load where it can send the load. Throws unless every answer is 2xx. */
export async function measure(subject: Subject, load: Load, length: Length): Promise<Figures> {
  const { traffic, connections, pace } = load;
  if ('rate' in pace || traffic.script) {
    const [figures, { total }] = await measureOutcome(subject, load, length);
    total.requireSuccess();
    return figures;
  }
  const run = { url: subject.url, traffic, connections, streams: pace.streams, cores: subject.cores.load, length };
  const cost = await watchCost(subject);
  const { requests, requestsPerSecond } = await h2load(run);
  const spent = await cost(requests, requestsPerSecond);
  await untilQuiet(subject);
  const latency = await h2loadLatency(run);
  await untilQuiet(subject);
  return { ...spent, ...latency };
}
