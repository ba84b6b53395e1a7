import { constants } from 'node:os';
import { Configuration } from '../engine/config/configuration.ts';
import type { Config } from '../engine/config/schema.ts';
import { listen } from '../engine/primary/listen.ts';
import { Primary } from '../engine/primary/primary.ts';
import { logOutput } from '../engine/telemetry/log-output.ts';
import { createLogger } from '../engine/telemetry/logger.ts';
import { banner } from './banner.ts';
import { createAdminServer } from './server/server.ts';

/** One Ctrl-C arrives several times: from the terminal, and from each of npm and the launcher passing it on. */
const SAME_SIGNAL_MS = 500;

/** Resolves on the first signal to stop. A later one ends the process at once. */
function stopSignal(): Promise<NodeJS.Signals> {
  let firstAt: number | undefined;
  return new Promise((resolve) => {
    for (const signal of ['SIGTERM', 'SIGINT'] as const) {
      process.on(signal, () => {
        firstAt ??= performance.now();
        if (performance.now() - firstAt > SAME_SIGNAL_MS) process.exit(128 + constants.signals[signal]);
        resolve(signal);
      });
    }
  });
}

/** Runs the SCP until it has been told to stop and has drained. */
export async function serve(config: Config, warnings: readonly string[]): Promise<void> {
  const stopping = stopSignal();
  const logger = createLogger(config.log);
  for (const warning of warnings) logger.warn(warning);

  const configuration = await Configuration.open(config, logger);
  const primary = new Primary(config, configuration, logger);
  const { server } = await createAdminServer(primary);
  const admin = await listen(server, 'admin', config.admin);
  server.on('error', (err) => logger.warn({ err }, 'accept failed on the admin port'));
  await primary.start(admin);
  // Nobody reading the banner is no reason to stop.
  process.stdout.on('error', () => {}).write(banner(config, primary.context.listeners, admin));

  logger.info({ signal: await stopping }, 'draining; signal again to stop at once');
  await primary.drain();
  await configuration.close();
  logger.info('stopped');
  await logOutput().settle();
}
