import { setTimeout as sleep } from 'node:timers/promises';

/** Polls until `condition` (sync or async) gives something truthy, and returns that. The limit suits a busy machine. */
export async function until(condition, { timeoutMs = 30_000, what = String(condition) } = {}) {
  const deadline = performance.now() + timeoutMs;
  for (let pauseMs = 2; ; pauseMs = Math.min(pauseMs * 2, 50)) {
    const result = await condition();
    if (result) return result;
    if (performance.now() > deadline) throw new Error(`Waited ${timeoutMs} ms for ${what}`);
    await sleep(pauseMs);
  }
}
