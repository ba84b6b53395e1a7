import { extname } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { MessageChannel, type MessagePort, type Transferable } from 'node:worker_threads';
import { Piscina } from 'piscina';
import type { Logger } from '../telemetry/logger.ts';
import type { FromWorker, ToWorker, WorkerTask } from '../worker/messages/link.ts';
import './v8-flags.ts';
import type { WorkersLink } from './workers-link.ts';

/** Ends in .ts in a checkout and in .js once compiled. */
const moduleUrl = (path: string): string => new URL(path + extname(import.meta.url), import.meta.url).href;

/** Two halves of 8 MiB. Twice that saves no CPU that can be measured, with 500 requests in flight or with 6,000. */
const YOUNG_GENERATION_MB = 24;
/** A thread that is stuck in a system call cannot be stopped, and must not hold up its replacement. */
const TERMINATION_MS = 1000;

/** One life of a forwarding thread. It has a pool to itself, so that ending it takes all that it owned with it. */
export class WorkerThread {
  state: 'starting' | 'serving' | 'ended' = 'starting';
  /** As of the last `measureMemory`. */
  heldBytes = 0;
  /** True once it serves, false if it ended first. */
  readonly started: Promise<boolean>;
  /** Resolves once the thread is gone, with the reason unless its task returned. */
  readonly ended: Promise<unknown>;
  private readonly port: MessagePort;
  private readonly outcome = Promise.withResolvers<unknown>();
  private measuring?: Promise<void>;
  private readonly pool = new Piscina({
    minThreads: 0,
    maxThreads: 1,
    concurrentTasksPerWorker: 2,
    atomics: 'disabled',
    recordTiming: false,
    resourceLimits: { maxYoungGenerationSizeMb: YOUNG_GENERATION_MB },
  });

  constructor(task: Omit<WorkerTask, 'port'>, link: WorkersLink, logger: Logger) {
    const { port1, port2 } = new MessageChannel();
    const started = Promise.withResolvers<boolean>();
    this.port = port1;
    const channel = link.connect(
      (message) => this.send(message),
      (reason) => {
        this.kill(reason);
        return this.ended;
      },
    );
    this.port.on('message', (message: FromWorker) => {
      if (message.type === 'call' || message.type === 'reply') {
        channel.receive(message);
      } else if (message.type === 'log') {
        logger[message.level]({ worker: task.index, ...message.fields }, message.message);
      } else if (message.type === 'ready' && this.state === 'starting') {
        this.state = 'serving';
        started.resolve(true);
      }
    });
    this.pool.on('error', this.outcome.resolve);
    this.pool
      .run({ ...task, port: port2 }, { filename: moduleUrl('../worker/main'), transferList: [port2] as never })
      .then(() => this.outcome.resolve(undefined), this.outcome.resolve);
    this.started = started.promise;
    this.ended = this.outcome.promise.then(async (reason) => {
      this.state = 'ended';
      started.resolve(false);
      link.disconnect(channel);
      // Closing the channel closes the sockets that are still in it. The far end goes with the thread, if it got there.
      port2.close();
      await Promise.race([this.pool.destroy(), sleep(TERMINATION_MS, undefined, { ref: false })]);
      this.port.close();
      return reason;
    });
  }

  send(message: ToWorker, transfer: object[] = []): void {
    this.port.postMessage(message, transfer as Transferable[]);
  }

  kill(reason: Error): void {
    this.outcome.resolve(reason);
  }

  /** Refreshes `heldBytes`. A thread that has not answered yet is not asked again. */
  async measureMemory(collect: boolean): Promise<void> {
    if (this.state !== 'serving') return;
    this.measuring ??= this.pool
      .run({ collect }, { filename: moduleUrl('./held-memory') })
      .then((bytes: number) => void (this.heldBytes = bytes))
      // It fails when the thread dies, which `ended` reports.
      .catch(() => {})
      .finally(() => (this.measuring = undefined));
    await this.measuring;
  }
}
