// The proxy under test, and changes to its settings that are undone when the suite ends.
import { isDeepStrictEqual } from 'node:util';
import type { Subject } from '../load/measure.ts';
import { sum } from '../report/statistics.ts';
import { Admin } from '../rig/admin.ts';
import { pinSelf, splitCores } from '../rig/cores.ts';
import { startProxy, WIDE_LIMITS, type ProxySetup } from '../rig/proxies.ts';
import type { Profile } from '../rig/topology.ts';
import type { Context, NamedProxy } from './suite.ts';

export interface LoadTarget extends Subject {
  admin: Admin;
}

/** The resources that suites change, by their section of an export. */
export const SETTINGS = { routingOptions: 'routingoptions/nudm-sdm', systemOptions: 'systemoptions' };
type Setting = keyof typeof SETTINGS;

const MIB = 1024 * 1024;

export async function reachNamed({ url, adminUrl, token }: NamedProxy): Promise<LoadTarget> {
  const admin = new Admin(adminUrl, token);
  const workers = (await admin.metrics())('scp_worker_up').length;
  if (workers === 0) throw new Error(`${adminUrl} is not the admin port of an scp5g`);
  // /metrics is open to all, so this is what shows a wrong token.
  await admin.get('systemoptions');
  const usage = async () => {
    const metrics = await admin.metrics();
    const cpuMicroseconds = sum(metrics('process_cpu_seconds_total')) * 1e6;
    return { cpuMicroseconds, residentMiB: sum(metrics('process_resident_memory_bytes')) / MIB };
  };
  return { url, admin, workers, cores: splitCores(workers), usage };
}

async function start({ workers, stack, started }: Context, setup: ProxySetup): Promise<LoadTarget> {
  const proxy = stack.use(await startProxy('scp5g', { workers, ...setup }));
  started.push(proxy.child);
  return proxy;
}

export async function openTarget(context: Context, setup: ProxySetup = {}): Promise<LoadTarget> {
  const target = context.named ? await reachNamed(context.named) : await start(context, setup);
  pinSelf(target.cores);
  return target;
}

/** Registers the profiles until `stack` is unwound. */
export async function register({ admin }: LoadTarget, profiles: Profile[], stack: AsyncDisposableStack): Promise<void> {
  for (const profile of profiles) {
    const resource = `nfprofiles/${profile.nfInstanceId}`;
    await admin.put(resource, profile);
    stack.defer(() => admin.delete(resource));
  }
}

/** Puts the setting back as it is now when `stack` is unwound. */
export async function preserve({ admin }: LoadTarget, setting: Setting, stack: AsyncDisposableStack): Promise<void> {
  const resource = SETTINGS[setting];
  const exported = async () => (await admin.get<Record<Setting, unknown>>('export'))[setting];
  const [original, before] = await Promise.all([admin.get(resource), exported()]);
  stack.defer(async () => {
    // Deleting comes first, so that a setting which only followed its defaults goes on following them.
    await admin.delete(resource);
    if (!isDeepStrictEqual(await exported(), before)) await admin.put(resource, original);
  });
}

export async function widenLimits(target: LoadTarget, stack: AsyncDisposableStack): Promise<void> {
  for (const setting of Object.keys(SETTINGS) as Setting[]) {
    await preserve(target, setting, stack);
    await target.admin.patch(SETTINGS[setting], WIDE_LIMITS[setting]);
  }
}
