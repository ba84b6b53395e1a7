import { execFileSync } from 'node:child_process';
import { fileURLToPath } from 'node:url';

const BUILD = fileURLToPath(new URL('../../admin/build.js', import.meta.url));

/** Brings dist/ up to date, once for this process and those that it starts. */
export function ensureBuilt() {
  if (process.env.SCP5G_TESTS_BUILT === BUILD) return;
  execFileSync(process.execPath, [BUILD], { stdio: 'inherit' });
  process.env.SCP5G_TESTS_BUILT = BUILD;
}
