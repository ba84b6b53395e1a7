import { mkdirSync, mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { dirname, join } from 'node:path';

const root = mkdtempSync(join(tmpdir(), 'scp5g-test-'));
process.on('exit', () => rmSync(root, { recursive: true, force: true }));

/** A new folder that holds `files` (path: content), and is removed when the tests end. */
export function tempFolder(files = {}) {
  const folder = mkdtempSync(join(root, 'case-'));
  for (const [path, content] of Object.entries(files)) {
    mkdirSync(dirname(join(folder, path)), { recursive: true });
    writeFileSync(join(folder, path), content);
  }
  return folder;
}

export const tempFile = (name, content) => join(tempFolder({ [name]: content }), name);
