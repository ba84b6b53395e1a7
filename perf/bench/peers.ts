// scp5g, routing every request, beside proxies that forward without looking.
import { randomBytes } from 'node:crypto';
import { once } from 'node:events';
import { createServer } from 'node:http';
import type { AddressInfo } from 'node:net';
import type { Load } from '../load/measure.ts';
import { amDataPaths, jsonOfSize, modelC, modelD, policyCreations, type Traffic } from '../load/traffic.ts';
import { atLeast, atMost, goal, type Check } from '../report/results.ts';
import { sum } from '../report/statistics.ts';
import { LOOPBACK } from '../rig/processes.ts';
import type { ProxyName } from '../rig/proxies.ts';
import { profilesOf, type Fleet } from '../rig/topology.ts';
import { betterPeer, comparison, type Entrant, type Result } from './compare.ts';

const MIB = 1024 * 1024;
const BEARER = `Bearer ${randomBytes(450).toString('base64url')}`;
const EVERY_PROXY: ProxyName[] = ['scp5g', 'haproxy', 'nghttpx', 'relay'];
/** The relay would pass TLS through without opening it, and cannot spread a connection's requests. */
const WITHOUT_RELAY = EVERY_PROXY.slice(0, -1);

export const busy = (traffic: Traffic, streams = 32): Load => ({ traffic, connections: 16, pace: { streams } });

export const thousand = (nfType: Fleet['nfType'], apiRoot: Fleet['apiRoot']) => ({
  nfProfiles: profilesOf({ nfType, apiRoot, count: 1000 }),
});

const openLoop = (rate: number): Load => ({ ...busy(modelD()), pace: { rate } });

const side = (load: Load, config?: Entrant['config'], proxies = EVERY_PROXY): Entrant[] =>
  proxies.map((proxy) => ({ name: proxy, proxy, load, config }));

function efficiency(results: Result[], least: number, unit = 'requests'): Check[] {
  const peer = betterPeer(results, 'cpuMicroseconds');
  if (!peer) return [];
  const ratio = peer.median.cpuMicroseconds / results[0].median.cpuMicroseconds;
  return [goal(atLeast(`${unit} per CPU-second against ${peer.name}`, ratio, least, '×'))];
}

function tailLatency(results: Result[]): Check[] {
  const peer = betterPeer(results, 'p99Ms');
  if (!peer) return [];
  return [goal(atMost(`p99 against ${peer.name}`, results[0].median.p99Ms / peer.median.p99Ms, 1.5, '×'))];
}

const peakMemory = ([{ running }]: Result[], mostMiB: number): Check =>
  goal(atMost('peak memory, one loaded worker', running.child.memoryMiB('VmHWM'), mostMiB, ' MiB', 0));

/** Takes any export and keeps nothing. Returns its endpoint. */
async function startCollector(stack: AsyncDisposableStack): Promise<string> {
  const server = createServer((request, response) => request.resume().on('end', () => response.end()));
  await once(server.listen(0, LOOPBACK), 'listening');
  stack.defer(() => server.close().closeAllConnections());
  return `http://${LOOPBACK}:${(server.address() as AddressInfo).port}/v1/traces`;
}

export const PEER_WORKLOADS = {
  'model-d': comparison({
    summary: 'GETs, choosing among 1,000 UDMs by the SUPI in the path; 16 connections × 32 streams',
    stage: (apiRoot) => ({
      entrants: side(busy(modelD()), thousand('UDM', apiRoot)),
      judge: (results) => [...efficiency(results, 1.75), peakMemory(results, 200)],
    }),
  }),
  'slow-producers': comparison({
    summary: 'As model-d, over 32 producers that answer after 150 ms, in an open loop at 40,000 requests/s',
    canned: { count: 32, delayMs: 150 },
    stage: (_first, _stack, apiRoots) => ({
      entrants: side(openLoop(40_000), thousand('UDM', apiRoots), WITHOUT_RELAY),
      judge: (results) => [...efficiency(results, 1.5), peakMemory(results, 220)],
    }),
  }),
  'low-rate': comparison({
    summary: 'As model-d, over 32 producers that answer at once, in an open loop at 5,000 requests/s',
    canned: { count: 32 },
    stage: (_first, _stack, apiRoots) => ({
      entrants: side(openLoop(5000), thousand('UDM', apiRoots), WITHOUT_RELAY),
      judge: (results) => efficiency(results, 1),
    }),
  }),
  post: comparison({
    summary: 'POSTs of 1 KiB with changing headers, choosing among 1,000 PCFs by the SUPI in the body; 16 × 32',
    stage: (apiRoot) => ({
      entrants: side(busy(policyCreations()), thousand('PCF', apiRoot)),
      judge: (results) => efficiency(results, 1.4),
    }),
  }),
  tls: comparison({
    summary: 'As model-d, with TLS on both sides',
    tls: true,
    stage: (apiRoot) => ({
      entrants: side(busy(modelD()), thousand('UDM', apiRoot), WITHOUT_RELAY),
      judge: (results) => efficiency(results, 1.6),
    }),
  }),
  token: comparison({
    summary: 'As model-d, with an access token of 600 bytes that is sent in full each time',
    stage: (apiRoot) => ({
      entrants: side(busy(modelD({ authorization: BEARER })), thousand('UDM', apiRoot), WITHOUT_RELAY),
      judge: (results) => efficiency(results, 1),
    }),
  }),
  'single-stream': comparison({
    summary: 'As model-d, with one stream on each connection',
    stage: (apiRoot) => ({
      entrants: side(busy(modelD(), 1), thousand('UDM', apiRoot)),
      judge: (results) => efficiency(results, 1),
    }),
  }),
  download: comparison({
    summary: 'GETs by Target-apiRoot with 1 MiB answers; 16 × 4',
    answerBytes: MIB,
    stage: (apiRoot) => ({
      entrants: side(busy(modelC(apiRoot, amDataPaths(16)), 4)),
      judge: (results) => efficiency(results, 0.7, 'bytes'),
    }),
  }),
  upload: comparison({
    summary: 'POSTs of 1 MiB by Target-apiRoot; 16 × 4',
    stage: (apiRoot) => ({
      entrants: side(busy({ ...modelC(apiRoot, amDataPaths(16)), body: jsonOfSize(MIB) }, 4)),
      judge: (results) => efficiency(results, 0.7, 'bytes'),
    }),
  }),
  latency: comparison({
    summary: 'As model-d, in an open loop at 20,000 requests/s',
    stage: (apiRoot) => ({
      entrants: side(openLoop(20_000), thousand('UDM', apiRoot)),
      judge: tailLatency,
    }),
  }),
  'model-c': comparison({
    summary: 'GETs by Target-apiRoot; 16 × 32',
    stage: (apiRoot) => ({ entrants: side(busy(modelC(apiRoot))), judge: (results) => efficiency(results, 1) }),
  }),
  traces: comparison({
    summary: 'As model-c, with 0.1% of requests traced and exported by OTLP',
    async stage(apiRoot, stack) {
      const tracing = { endpoint: await startCollector(stack), samplePercent: 0.1 };
      return {
        entrants: side(busy(modelC(apiRoot)), { tracing }, WITHOUT_RELAY),
        async judge(results) {
          const exported = sum((await results[0].running.admin.metrics())('scp_spans_total', 'result="exported"'));
          return [...efficiency(results, 1), goal(atLeast('spans exported', exported, 1, '', 0))];
        },
      };
    },
  }),
};
