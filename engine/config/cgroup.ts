import { readFileSync } from 'node:fs';
import { availableParallelism, totalmem } from 'node:os';
import { join } from 'node:path';

/** The text of a kernel file; empty where the system has no such file. */
export function readKernelFile(path: string): string {
  try {
    return readFileSync(path, 'utf8');
  } catch {
    return '';
  }
}

/**
 * The folders of our cgroup and of its ancestors, any of which may set the limit. In a container the mount's root is
 * often our own cgroup, under a path that does not exist there.
 */
function foldersOf(controller: string, root: string): string[] {
  return readKernelFile(join(root, 'proc/self/cgroup'))
    .split('\n')
    .flatMap((line) => {
      const [, controllers, path] = /^\d+:([^:]*):(.*)$/.exec(line) ?? [];
      const isV2 = controllers === '';
      if (!isV2 && !controllers?.split(',').includes(controller)) return [];
      const mount = join(root, 'sys/fs/cgroup', isV2 ? '' : controller);
      const parts = path.split('/');
      return parts.map((_, depth) => join(mount, ...parts.slice(0, depth + 1)));
    });
}

/** "No limit" is spelt `max`, -1 or a missing file. */
const tightest = (limits: number[]): number => Math.min(...limits.filter((limit) => limit > 0));

/** What cgroups v1 or v2 allow this process; Infinity where they set no limit. */
export function cgroupLimits(root = '/'): { cores: number; memoryBytes: number } {
  const cores = foldersOf('cpu', root).flatMap((folder) => {
    const read = (name: string) => readKernelFile(join(folder, name));
    const [quota, period] = read('cpu.max').split(' ');
    return [Number(quota) / Number(period), Number(read('cpu.cfs_quota_us')) / Number(read('cpu.cfs_period_us'))];
  });
  const memory = foldersOf('memory', root).flatMap((folder) =>
    ['memory.max', 'memory.limit_in_bytes'].map((name) => Number(readKernelFile(join(folder, name)))),
  );
  return { cores: tightest(cores), memoryBytes: tightest(memory) };
}

/** The members of a list such as `0-3,8`. */
const cpusIn = (list: string): number[] =>
  [...list.matchAll(/(\d+)(?:-(\d+))?/g)].flatMap(([, first, last = first]) =>
    Array.from({ length: Number(last) - Number(first) + 1 }, (_, at) => Number(first) + at),
  );

/** The CPUs that we may run on. `availableParallelism` will not do on Linux: it also applies the quota, rounded down. */
function affinity(root: string): number {
  const [, allowed = ''] = /^Cpus_allowed_list:(.*)$/m.exec(readKernelFile(join(root, 'proc/self/status'))) ?? [];
  const online = new Set(cpusIn(readKernelFile(join(root, 'sys/devices/system/cpu/online'))));
  return cpusIn(allowed).filter((cpu) => online.has(cpu)).length || availableParallelism();
}

/** May be a fraction. */
export const allowedCores = (root = '/'): number => Math.min(cgroupLimits(root).cores, affinity(root));
export const allowedMemoryBytes = (): number => Math.min(cgroupLimits().memoryBytes, totalmem());
