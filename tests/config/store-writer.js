// Counts up in two profiles at once, and prints each count that was acknowledged. The padding brings on compactions.
import { writeSync } from 'node:fs';
import { Configuration } from '../../engine/config/configuration.ts';
import { loadConfig } from '../../engine/config/load.ts';
import { profile, putProfiles } from '../support/configuration.js';

const MAX_WRITES = 2000;

const config = loadConfig(undefined, [{ key: 'stateDir', value: process.argv[2], source: 'argument' }]);
const configuration = await Configuration.open(config, { info() {}, warn() {}, error() {} });
const count = () => configuration.profiles.get('left')?.count ?? 0;
try {
  for (let writes = 0; writes < MAX_WRITES; writes++) {
    const fields = { count: count() + 1, padding: 'x'.repeat(40_000) };
    await putProfiles(configuration, [profile('left', fields), profile('right', fields)]);
    writeSync(1, `${count()}\n`);
  }
} catch (error) {
  writeSync(1, `${error.status} ${error.message}; still ${count()}\n`);
}
await configuration.close();
