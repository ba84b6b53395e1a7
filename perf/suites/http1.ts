// The two HTTP/1.1 interfaces.
import { measureHttp1 } from '../load/autocannon.ts';
import { cellsOf } from '../load/measure.ts';
import { amDataPaths, modelD } from '../load/traffic.ts';
import { plotOf, type Row } from '../report/results.ts';
import { API } from '../rig/admin.ts';
import type { Suite } from './suite.ts';
import { openTarget } from './target.ts';
import { startUdms } from './udms.ts';

const INGRESS_CONNECTIONS = [1, 16, 128];
const ADMIN_CONNECTIONS = 4;
const UDMS = 10;

export const http1: Suite = {
  summary: 'HTTP/1.1 consumers on the signalling port',
  async run(context) {
    const target = await openTarget(context);
    context.stack.use(await startUdms(target, context.producerHost, UDMS));
    // autocannon builds every request anew for each connection, so the list is short.
    const load = { url: target.url, headers: modelD().headers, requests: amDataPaths(50).map((path) => ({ path })) };
    context.progress('warming up');
    await measureHttp1(target, { ...load, connections: 16 }, context.length);
    const rows: Row[] = [];
    for (const connections of INGRESS_CONNECTIONS) {
      context.progress(`connections: ${connections}`);
      const figures = await measureHttp1(target, { ...load, connections }, context.length);
      rows.push({ name: String(connections), cells: cellsOf(figures) });
    }
    const table = { heading: 'connections', rows };
    return { tables: [table], plots: [plotOf('Requests a second', table, ['requestsPerSecond'])] };
  },
};

export const admin: Suite = {
  summary: 'Probes, scrapes, reads and writes on the admin port',
  async run(context) {
    const target = await openTarget(context);
    const [profile] = context.stack.use(await startUdms(target, context.producerHost, UDMS)).profiles;
    const write = (capacity: number) => ({
      method: 'PUT',
      path: `${API}nfprofiles/${profile.nfInstanceId}`,
      body: JSON.stringify({ ...profile, capacity }),
    });
    const calls = {
      'GET /readyz': [{ path: '/readyz' }],
      'GET /metrics': [{ path: '/metrics' }],
      'GET routingoptions': [{ path: `${API}routingoptions` }],
      'GET nfprofiles': [{ path: `${API}nfprofiles` }],
      // On one connection, so that each write differs from the one before it.
      'PUT a profile': [write(1), write(2)],
    };
    const headers = { ...target.admin.headers, 'content-type': 'application/json' };
    const rows: Row[] = [];
    for (const [name, requests] of Object.entries(calls)) {
      context.progress(name);
      const load = {
        url: target.admin.url,
        headers,
        requests,
        connections: requests.length > 1 ? 1 : ADMIN_CONNECTIONS,
      };
      // One thread serves the admin port, however many workers there are.
      rows.push({ name, cells: cellsOf(await measureHttp1({ ...target, workers: 1 }, load, context.length)) });
    }
    const table = { heading: 'call', rows };
    return { tables: [table], plots: [plotOf('CPU per request, µs', table, ['cpuMicroseconds'], true)] };
  },
};
