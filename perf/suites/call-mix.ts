// Subscribers' sessions against simulated AUSFs, UDMs, PCFs and CHFs.
import { existsSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import type { Request, Script } from '../load/generator.ts';
import { fieldsOf } from '../load/hpack.ts';
import { cellsOf, measureOutcome } from '../load/measure.ts';
import { Tally } from '../load/tally.ts';
import { numberText, plotOf, type Row } from '../report/results.ts';
import { PinnedProcess } from '../rig/processes.ts';
import { Scratch } from '../rig/scratch.ts';
import type { Profile } from '../rig/topology.ts';
import { SUBSCRIBERS, supiOf } from '../sim/profile.ts';
import { runSession, type Send } from '../sim/session.ts';
import type { Context, Suite } from './suite.ts';
import { openTarget, register, type LoadTarget } from './target.ts';
import { noneFailed, tallyCells } from './timeline.ts';

/** A session's next request goes before any new session's first. */
function sessions(): Script {
  const ready: Request[] = [];
  let begun = 0;
  const send: Send = ({ method, path, headers, body: json }) =>
    new Promise((resolve) => {
      const body = json === undefined ? undefined : Buffer.from(JSON.stringify(json));
      const content = body && { 'content-type': 'application/json', 'content-length': String(body.length) };
      ready.push({
        kind: `${path.split('/')[1]}${headers?.['3gpp-sbi-target-apiroot'] ? ' follow-up' : ''}`,
        fields: fieldsOf({ ':method': method, ':path': path, ...headers, ...content }),
        body,
        answered: (status, answer) => resolve({ status, headers: answer }),
      });
    });
  return () => {
    if (ready.length === 0) void runSession(send, supiOf(begun++ % SUBSCRIBERS));
    return ready.shift()!;
  };
}

async function startProducers(target: LoadTarget, { stack, producerHost }: Context): Promise<void> {
  const folder = stack.use(new Scratch()).path;
  const file = join(folder, 'profiles.json');
  const command = [process.execPath, join(import.meta.dirname, 'core-process.ts'), producerHost, file];
  await stack.use(new PinnedProcess(command, target.cores.load, folder)).until(async () => existsSync(file));
  await register(target, JSON.parse(readFileSync(file, 'utf8')) as Profile[], stack);
}

export const callMix: Suite = {
  summary: 'Authentication, registration, subscriber data, policy and charging sessions, with their follow-ups',
  async run(context) {
    const target = await openTarget(context);
    await startProducers(target, context);
    const traffic = { paths: [], headers: {}, script: sessions() };
    const paces = {
      'closed loop, 16 × 8': { streams: 8 },
      [`${numberText(context.rate)} requests/s`]: { rate: context.rate },
    };
    context.progress('warming up');
    await measureOutcome(target, { traffic, connections: 16, pace: { streams: 8 } }, context.length);

    const rows: Row[] = [];
    const outcomes = [];
    for (const [name, pace] of Object.entries(paces)) {
      context.progress(name);
      const [figures, outcome] = await measureOutcome(target, { traffic, connections: 16, pace }, context.length);
      rows.push({ name, cells: cellsOf(figures, pace) });
      outcomes.push(outcome);
    }
    const kinds = [...outcomes[1].byKind].sort(([one], [other]) => one.localeCompare(other));
    const byService = {
      heading: 'service, at the fixed rate',
      rows: kinds.map(([name, tally]) => ({ name, cells: tallyCells(tally), informative: true })),
    };
    return {
      tables: [{ heading: 'load', rows }, byService],
      checks: [noneFailed(Tally.sum(outcomes.map(({ total }) => total)))],
      plots: [plotOf('p99 latency at the fixed rate, ms', byService, ['p99Ms'], true)],
    };
  },
};
