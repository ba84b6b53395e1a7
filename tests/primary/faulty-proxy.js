import { existsSync, rmSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { suite } from 'uvu';
import { tempFolder } from '../support/files.js';
import { startProducer } from '../support/producer.js';
import { startProxy } from '../support/proxy.js';
import { until } from '../support/wait.js';

const FATAL = new Set(['crash', 'exit', 'hang', 'freeze', 'stillborn']);

/** A proxy whose workers can be given the faults of faults.preload.js. */
export async function startFaultyProxy(config, faultsAtStart = {}) {
  const folder = tempFolder(faultsAtStart);
  const preload = new URL('./faults.preload.js', import.meta.url).href;
  const expectsFaults = Object.keys(faultsAtStart).some((fault) => FATAL.has(fault));
  const proxy = await startProxy(config, { preload, expectsFaults, env: { FAULTS: folder } });
  const begin = (fault) => {
    if (FATAL.has(fault)) proxy.expectFaults();
    writeFileSync(join(folder, fault), '');
  };
  return Object.assign(proxy, {
    begin,
    end: (fault) => rmSync(join(folder, fault)),
    /** Resolves when one worker has taken the fault. */
    inject(fault) {
      begin(fault);
      return until(() => !existsSync(join(folder, fault)));
    },
    probe: async (path) => (await fetch(proxy.adminUrl + path)).status,
    reaches: (name, labels, value) =>
      until(async () => (await proxy.metric(name, labels)) === value, {
        what: `${name} ${JSON.stringify(labels)} to be ${value}`,
      }),
  });
}

/** Each test gets a `producer`, and a `start` for proxies that are stopped when it ends. */
export function proxySuite(name) {
  const test = suite(name);
  let running;
  test.before.each(async (context) => {
    context.producer = await startProducer();
    running = [context.producer];
    context.start = async (config) => {
      running.push(await startFaultyProxy(config));
      return running.at(-1);
    };
  });
  const stopAll = () => Promise.all(running.splice(0).map((party) => party.stop()));
  test.after.each(stopAll);
  test.after(stopAll);
  return test;
}
