// Which cores the proxy and the load get, and how busy they are.
import { execFileSync } from 'node:child_process';
import { readFileSync } from 'node:fs';

export interface Cores {
  proxy: number[];
  /** For the generator and the producers. */
  load: number[];
}

let allowed: number[] | undefined;

/** Those that we were started with, whatever we have pinned ourselves to since. */
export function allowedCores(): number[] {
  const list = /^Cpus_allowed_list:\s*(\S+)/m.exec(readFileSync('/proc/self/status', 'utf8'))![1];
  return (allowed ??= list.split(',').flatMap((range) => {
    const [first, last = first] = range.split('-').map(Number);
    return Array.from({ length: last - first + 1 }, (_, offset) => first + offset);
  }));
}

/**
 * A core for each worker, and up to as many for the load; if none is left for the load, everything shares all.
 * They come from the two ends of the list, because neighbours are often two threads of one physical core.
 */
export function splitCores(workers: number, all = allowedCores()): Cores {
  if (all.length <= workers) return { proxy: all, load: all };
  return { proxy: all.slice(-workers), load: all.slice(0, Math.min(workers, all.length - workers)) };
}

/** Keeps this process, and so the generators in it, off the proxy's cores. */
export function pinSelf({ load }: Cores): void {
  execFileSync('taskset', ['--all-tasks', '--pid', '--cpu-list', load.join(), String(process.pid)]);
}

function idleAndTotalTicks(cores: number[]): [number, number] {
  const stat = readFileSync('/proc/stat', 'utf8');
  const rows = cores.map((core) => new RegExp(`^cpu${core} (.*)`, 'm').exec(stat)?.[1].split(' ', 8).map(Number) ?? []);
  const idle = rows.reduce((sum, [, , , ticks = 0, waitingTicks = 0]) => sum + ticks + waitingTicks, 0);
  return [idle, rows.flat().reduce((sum, ticks) => sum + ticks, 0)];
}

/** Returns a reading of how busy the load has been since: its cores, or this thread if that is more, in percent. */
export function watchLoad({ load }: Cores): () => number {
  const [idleBefore, totalBefore] = idleAndTotalTicks(load);
  const loopBefore = performance.eventLoopUtilization();
  return () => {
    const [idle, total] = idleAndTotalTicks(load);
    const coresBusy = total > totalBefore ? 1 - (idle - idleBefore) / (total - totalBefore) : 0;
    return 100 * Math.max(coresBusy, performance.eventLoopUtilization(loopBefore).utilization);
  };
}
