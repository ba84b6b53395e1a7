import type { Counter } from 'prom-client';
import type { CounterSheet } from '../telemetry/counter-sheet.ts';
import type { Logger } from '../telemetry/logger.ts';
import type { Metrics } from '../telemetry/metrics.ts';
import { Gauge, type Vitals } from '../telemetry/vitals.ts';
import type { WorkerTask } from '../worker/messages/link.ts';
import { WorkerThread } from './worker-thread.ts';
import type { WorkersLink } from './workers-link.ts';

/** What every worker is told. */
export type SharedTask = Omit<WorkerTask, 'index' | 'port' | 'counters'>;

/** A place for one worker, which its replacements take in turn. */
export interface Slot {
  readonly index: number;
  thread: WorkerThread;
  /** How long the heartbeat has stood still. */
  silentMs: number;
  heartbeat: number;
}

const WATCH_MS = 200;
const START_TIMEOUT_MS = 60_000;
/** A worker that lived this long was sound, so its replacement starts at once. */
const SOUND_AFTER_MS = 10_000;
/** Workers keep to the drain timeout themselves; this much later they are ended. */
const DRAIN_GRACE_MS = 2000;

/** The wait before a replacement, given how many in a row have died young before this one. */
export const backOffMs = (earlierDeaths: number): number =>
  earlierDeaths === 0 ? 0 : Math.min(50 * 2 ** earlierDeaths, 5000);

/** Keeps a worker running in every slot. */
export class Supervisor {
  readonly slots: Slot[] = [];
  /** Clears what a dead worker leaves in shared memory, before its replacement starts. */
  onEnded: (index: number) => void = () => {};
  private readonly vitals: Vitals;
  private readonly sheets: readonly CounterSheet[];
  private readonly logger: Logger;
  private readonly restarts: Counter;
  private draining = false;

  constructor(vitals: Vitals, sheets: readonly CounterSheet[], metrics: Metrics, logger: Logger) {
    this.vitals = vitals;
    this.sheets = sheets;
    this.logger = logger;
    this.restarts = metrics.counter({
      name: 'scp_worker_restarts_total',
      help: 'Workers that crashed or hung, and were replaced',
      labels: ['worker'],
    });
    metrics.gauge({ name: 'scp_worker_up', help: '1 while the worker serves', labels: ['worker'] }, () =>
      this.slots.map(({ index, thread }) => [[`${index}`], Number(thread.state === 'serving')]),
    );
  }

  get serving(): Slot[] {
    return this.slots.filter(({ thread }) => thread.state === 'serving');
  }

  /** Resolves when every worker serves. One that cannot start now would not start later, so that is an error. */
  async start(task: SharedTask, link: WorkersLink): Promise<void> {
    for (const [index, sheet] of this.sheets.entries()) {
      const spawn = () => new WorkerThread({ ...task, index, counters: sheet.buffer }, link, this.logger);
      const slot = { index, thread: spawn(), silentMs: 0, heartbeat: 0 };
      this.slots.push(slot);
      this.restarts.labels(`${index}`).inc(0);
      void this.keepFilled(slot, spawn);
    }
    setInterval(() => this.slots.forEach((slot) => this.watch(slot, task.config.hungWorkerMs)), WATCH_MS).unref();
    await Promise.all(
      this.slots.map(async ({ thread }) => {
        if (!(await thread.started)) throw new Error('a worker could not start', { cause: await thread.ended });
      }),
    );
  }

  /** Resolves when every worker has finished its requests, or has been ended for taking too long. */
  async drain(timeoutMs: number): Promise<void> {
    this.draining = true;
    const threads = this.slots.map(({ thread }) => thread);
    // The message queues behind every socket that was handed over, so those are served.
    for (const thread of threads) thread.send({ type: 'drain' });
    const backstop = setTimeout(
      () => threads.forEach((thread) => thread.kill(new Error('it outstayed signalling.drainTimeoutMs'))),
      Math.min(timeoutMs + DRAIN_GRACE_MS, 2 ** 31 - 1),
    );
    await Promise.all(threads.map((thread) => thread.ended));
    clearTimeout(backstop);
  }

  private async keepFilled(slot: Slot, spawn: () => WorkerThread): Promise<void> {
    for (let earlierDeaths = 0; ; earlierDeaths++) {
      const bornAt = performance.now();
      await slot.thread.started;
      slot.silentMs = 0;
      const err = await slot.thread.ended;
      this.vitals.clear(slot.index);
      this.onEnded(slot.index);
      if (this.draining) {
        if (err) this.logger.error({ worker: slot.index, err }, 'worker failed while draining');
        return;
      }
      if (performance.now() - bornAt > SOUND_AFTER_MS) earlierDeaths = 0;
      const delayMs = backOffMs(earlierDeaths);
      this.logger.error({ worker: slot.index, err, delayMs }, 'worker failed; replacing it');
      if (delayMs > 0) await new Promise((resolve) => setTimeout(resolve, delayMs));
      if (this.draining) return;
      Object.assign(slot, { thread: spawn(), silentMs: 0, heartbeat: 0 });
      this.restarts.labels(`${slot.index}`).inc();
    }
  }

  /** Silence is counted in our own ticks, so a pause of the whole process is not taken for a hang. */
  private watch(slot: Slot, hungWorkerMs: number): void {
    const heartbeat = this.vitals.get(slot.index, Gauge.heartbeat);
    slot.silentMs = heartbeat === slot.heartbeat ? slot.silentMs + WATCH_MS : 0;
    slot.heartbeat = heartbeat;
    const limitMs = slot.thread.state === 'starting' ? START_TIMEOUT_MS : hungWorkerMs;
    if (slot.silentMs >= limitMs) slot.thread.kill(new Error(`its event loop stood still for ${slot.silentMs} ms`));
  }
}
