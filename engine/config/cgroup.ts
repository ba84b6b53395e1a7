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

/** May be a fraction. */
export const allowedCores = (): number => Math.min(cgroupLimits().cores, availableParallelism());
export const allowedMemoryBytes = (): number => Math.min(cgroupLimits().memoryBytes, totalmem());
