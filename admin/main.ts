import { SetupError } from '../engine/config/errors.ts';
import { loadConfig } from '../engine/config/load.ts';
import { warningsOfProfiles } from '../engine/config/resources/profile-review.ts';
import { misspeltVariables } from '../engine/config/settings.ts';
import { escapeControls } from '../engine/telemetry/escape.ts';
import { maskUsers } from '../engine/telemetry/redaction.ts';
import { parseCommandLine } from './command-line.ts';

function complain(message: string): void {
  for (const line of maskUsers(message).split('\n')) console.error(`scp5g: ${escapeControls(line)}`);
}

try {
  const { file, check, overrides, query } = parseCommandLine();
  const config = loadConfig(file, overrides);
  const warnings = misspeltVariables(process.env);
  if (check) {
    [...warnings, ...warningsOfProfiles(config.nfProfiles)].forEach(complain);
    console.log(`${file ?? 'The configuration'} is valid`);
  } else if (query) {
    await query(config);
  } else {
    // Loaded late, so that --help, --check and a refusal need not wait for the server's libraries.
    const { serve } = await import('./serve.ts');
    await serve(config, warnings);
    process.exit(0);
  }
} catch (error) {
  if (!(error instanceof SetupError)) throw error;
  complain(error.message);
  process.exit(1);
}
