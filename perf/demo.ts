// `npm run demo`: the proxy among a simulated core, with light traffic and ways to break things.
import { parseArgs } from 'node:util';
import { startControl } from './demo/control.ts';
import { startProxy } from './demo/proxy.ts';
import { tour } from './demo/tour.ts';
import { startTraffic } from './demo/traffic.ts';
import { startCore } from './sim/core.ts';
import { dialectNamed, DIALECTS } from './sim/dialect.ts';

const USAGE = `Usage: npm run demo -- [options]
  --signalling-port N  default 8080; for each port, 0 picks a free one
  --admin-port N       default 8081
  --control-port N     where the simulated NFs are told to fail; default 8082
  --rate N             requests a second, on average; default 200
  --dialect NAME       the core that is simulated: ${DIALECTS.join(', ')}; default standard
SCP_* variables reach the proxy, and outrank the demo's configuration.`;

const MAX_RATE = 20_000;
/** So that the token in the printed request lasts. */
const TOKEN_S = 86_400;

function readOptions() {
  const option = (value: number) => ({ type: 'string', default: String(value) }) as const;
  const numbers = {
    'signalling-port': option(8080),
    'admin-port': option(8081),
    'control-port': option(8082),
    rate: option(200),
  };
  const dialect = { type: 'string', default: 'standard' } as const;
  const { values } = parseArgs({ options: { ...numbers, dialect, help: { type: 'boolean', short: 'h' } } });
  const number = (name: keyof typeof numbers, most: number): number => {
    if (/^\d+$/.test(values[name]) && Number(values[name]) <= most) return Number(values[name]);
    throw new Error(`--${name} must be a whole number from 0 to ${most}, not "${values[name]}"`);
  };
  return {
    help: values.help,
    dialect: dialectNamed(values.dialect, '--dialect'),
    signallingPort: number('signalling-port', 65535),
    adminPort: number('admin-port', 65535),
    controlPort: number('control-port', 65535),
    rate: number('rate', MAX_RATE),
  };
}

/** Mostly a few milliseconds, with a tail. */
const answerTimeMs = (): number => 1 - 2 * Math.log(1 - Math.random());

async function run(): Promise<number> {
  const { help, dialect, controlPort, rate, ...ports } = readOptions();
  if (help) {
    console.log(USAGE);
    return 0;
  }
  const core = await startCore({ dialect, tokenSeconds: TOKEN_S, perSite: 2, delayMs: answerTimeMs });
  const control = await startControl(core, controlPort);
  const proxy = await startProxy(core, ports);
  const stopTraffic = startTraffic(core, proxy.signalling, rate);
  for (const signal of ['SIGINT', 'SIGTERM'] as const) {
    process.on(signal, () => {
      stopTraffic();
      proxy.stop();
    });
  }
  console.log(tour(core, { ...proxy, control }, rate));
  return proxy.exited;
}

try {
  process.exit(await run());
} catch (error) {
  console.error(`demo: ${(error as Error).message}\nRun npm run demo -- --help for the options.`);
  process.exit(1);
}
