// Reads the profiles that `node --cpu-prof` leaves, one for each thread.
import { readdirSync, readFileSync } from 'node:fs';
import type { Profiler } from 'node:inspector';
import { join } from 'node:path';

const TOP_FUNCTIONS = 30;
/** A file's name ends with the thread's id and a serial number. */
const MAIN_THREAD = /\.0\.\d+\.cpuprofile$/;

interface ThreadProfile {
  file: string;
  busyMs: number;
  top: { name: string; selfPercent: number }[];
}

export const profilerOptions = (folder: string): string[] => ['--cpu-prof', `--cpu-prof-dir=${folder}`];

function readProfile(file: string, since: number): ThreadProfile {
  const { nodes, startTime, samples = [], timeDeltas = [] }: Profiler.Profile = JSON.parse(readFileSync(file, 'utf8'));
  const names = new Map<number, string>();
  for (const { id, callFrame } of nodes) {
    const place = callFrame.url && ` ${callFrame.url.replace(/^.*\/(?=dist\/|node_modules\/)/, '')}`;
    names.set(id, (callFrame.functionName || '(anonymous)') + (place && `${place}:${callFrame.lineNumber + 1}`));
  }

  const selfTimes = new Map<string, number>();
  let clock = startTime;
  let busy = 0;
  for (const [index, id] of samples.entries()) {
    const name = names.get(id)!;
    clock += timeDeltas[index];
    if (clock < since || name === '(idle)') continue;
    selfTimes.set(name, (selfTimes.get(name) ?? 0) + timeDeltas[index]);
    busy += timeDeltas[index];
  }
  const top = [...selfTimes].sort((one, other) => other[1] - one[1]).slice(0, TOP_FUNCTIONS);
  return { file, busyMs: busy / 1000, top: top.map(([name, time]) => ({ name, selfPercent: (100 * time) / busy })) };
}

/** Busiest thread first. Samples before `since` (start-up and warm-up) and idle ones are left out. */
function readProfiles(folder: string, since: number): ThreadProfile[] {
  const threads = readdirSync(folder).map((name) => readProfile(join(folder, name), since));
  if (threads.length < 2) throw new Error(`scp5g did not stop cleanly, so ${folder} lacks the profile of a thread`);
  return threads.sort((one, other) => other.busyMs - one.busyMs);
}

export function profileNotes(name: string, folder: string, since: number): string[] {
  const threads = readProfiles(folder, since);
  // Samples count the time that a thread waits for its core, so in a short run the primary can seem the busiest.
  const worker = threads.find(({ file }) => !MAIN_THREAD.test(file))!;
  return [
    `Self time in the busiest worker of ${name} (profiling inflates the figures above):`,
    ...worker.top.map((entry) => `${entry.selfPercent.toFixed(1).padStart(6)}%  ${entry.name}`),
    ...threads.map(({ file, busyMs }) => `${file}: busy for ${busyMs.toFixed(0)} ms`),
  ];
}
