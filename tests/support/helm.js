import { execFile } from 'node:child_process';
import { join } from 'node:path';
import { promisify } from 'node:util';
import { parseAllDocuments } from 'yaml';
import { tempFile } from './files.js';

export const K8S = join(import.meta.dirname, '../../k8s');
const CHART = join(K8S, 'chart');

const run = promisify(execFile);

/** Runs a helm command on the chart, and returns its output. */
export async function helm(command, values = {}) {
  const file = tempFile('values.json', JSON.stringify(values));
  return (await run('helm', [...command, CHART, '--namespace', 'scpsvc', '--values', file])).stdout;
}

/** The chart's objects, by `Kind/name`. */
export async function render(values) {
  const objects = parseAllDocuments(await helm(['template', 'scp'], values)).map((document) => {
    if (document.errors.length > 0) throw document.errors[0];
    return document.toJS();
  });
  return Object.fromEntries(objects.map((object) => [`${object.kind}/${object.metadata.name}`, object]));
}
