import { setFlagsFromString } from 'node:v8';
import { runInNewContext } from 'node:vm';

let gc: NodeJS.GCFunction | undefined;

/** Collects this thread's garbage, before it returns. */
export function collectGarbage(options: Omit<NodeJS.GCOptions, 'execution'>): void {
  if (!gc) setFlagsFromString('--expose-gc');
  gc ??= runInNewContext('gc') as NodeJS.GCFunction;
  gc({ ...options, execution: 'sync' });
}
