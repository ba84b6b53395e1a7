import assert from 'node:assert/strict';
import { test } from 'uvu';
import { allowedCores, cgroupLimits } from '../../engine/config/cgroup.ts';
import { tempFolder } from '../support/files.js';

const limitsOf = (membership, files) =>
  cgroupLimits(
    tempFolder({
      'proc/self/cgroup': membership,
      ...Object.fromEntries(Object.entries(files).map(([path, text]) => [`sys/fs/cgroup/${path}`, `${text}\n`])),
    }),
  );

test('v2: the tightest limit among the ancestors counts', () => {
  const files = {
    'pods/cpu.max': '150000 100000',
    'pods/memory.max': 4096,
    'pods/scp/cpu.max': 'max 100000',
    'pods/scp/memory.max': 1024,
  };
  assert.deepEqual(limitsOf('0::/pods/scp\n', files), { cores: 1.5, memoryBytes: 1024 });
});

test("v1, in a container that sees its own cgroup as the mount's root", () => {
  const files = {
    'cpu/cpu.cfs_quota_us': 50_000,
    'cpu/cpu.cfs_period_us': 100_000,
    'memory/memory.limit_in_bytes': 2048,
  };
  const membership = '4:memory:/docker/abc\n3:cpuset:/\n2:cpu,cpuacct:/docker/abc\n';
  assert.deepEqual(limitsOf(membership, files), { cores: 0.5, memoryBytes: 2048 });
});

test('no limit, and no cgroups', () => {
  const none = { cores: Infinity, memoryBytes: Infinity };
  const files = { 'cpu/cpu.cfs_quota_us': -1, 'cpu/cpu.cfs_period_us': 100_000, 'memory.max': 'max' };
  assert.deepEqual(limitsOf('1:cpu:/\n0::/\n', files), none);
  assert.deepEqual(cgroupLimits(tempFolder()), none);
});

test('a fractional quota stays one, and counts only as far as there are CPUs to run on', () => {
  const coresWith = (quota, allowed) =>
    allowedCores(
      tempFolder({
        'proc/self/cgroup': '0::/\n',
        'proc/self/status': `Cpus_allowed:\tff\nCpus_allowed_list:\t${allowed}\nMems_allowed_list:\t0\n`,
        'sys/devices/system/cpu/online': '0-7\n',
        'sys/fs/cgroup/cpu.max': `${quota} 100000\n`,
      }),
    );
  assert.deepEqual([coresWith(150_000, '0-7'), coresWith(150_000, '3'), coresWith('max', '0-1,4,6-127')], [1.5, 1, 5]);
});

test.run();
