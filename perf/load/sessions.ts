// Procedures of many requests, each for one subscriber. One that is refused is given up, and its work was in vain.
import { subscribers } from '../rig/topology.ts';
import type { Script } from './generator.ts';
import { fieldsOf, HeaderLine } from './hpack.ts';
import { modelD } from './traffic.ts';

export const SESSION_REQUESTS = 16;
/** Between an answer and the session's next request. */
const PAUSE_MS = 10;
const RESOURCES = ['am-data', 'sm-data', 'smf-select-data', 'nssai'];

export class SubscriberSessions {
  readonly #supis = subscribers(20_000);
  readonly #method = new HeaderLine(':method', 'GET');
  readonly #headers = fieldsOf(modelD().headers);
  readonly #paused: { supi: string; step: number; until: number }[] = [];
  #begun = 0;
  #completed = 0;
  #failed = 0;

  /** Of those that have ended. */
  get completedPercent(): number {
    return (100 * this.#completed) / (this.#completed + this.#failed);
  }

  /** The next request of the session that has waited longest, or the first of a new one. */
  readonly script: Script = () => {
    const resumed = this.#paused[0]?.until <= performance.now() ? this.#paused.shift() : undefined;
    const { supi, step } = resumed ?? { supi: this.#supis[this.#begun++ % this.#supis.length], step: 0 };
    const path = new HeaderLine(':path', `/nudm-sdm/v2/${supi}/${RESOURCES[step % RESOURCES.length]}`);
    const fields = [this.#method, path, ...this.#headers];
    const answered = (status: number): void => {
      if (status !== 200) this.#failed++;
      else if (step + 1 === SESSION_REQUESTS) this.#completed++;
      else this.#paused.push({ supi, step: step + 1, until: performance.now() + PAUSE_MS });
    };
    return { kind: 'session', fields, answered };
  };
}
