// Procedures of many requests, each for one subscriber. One that is refused is given up, and its work was in vain.
import { subscribers } from '../rig/topology.ts';
import type { Script } from './generator.ts';
import { fieldsOf, HeaderLine } from './hpack.ts';
import { modelD } from './traffic.ts';

export const SESSION_REQUESTS = 16;
/** Between an answer and the session's next request. */
const PAUSE_MS = 10;
const LONGEST_MS = 1000;
const RESOURCES = ['am-data', 'sm-data', 'smf-select-data', 'nssai'];

export class SubscriberSessions {
  readonly #supis = subscribers(20_000);
  readonly #method = new HeaderLine(':method', 'GET');
  readonly #headers = fieldsOf(modelD().headers);
  readonly #paused: { serial: number; step: number; until: number }[] = [];
  /** When each began, and whether it has completed. */
  readonly #begun: { at: number; isComplete: boolean }[] = [];

  /** Of those that had time to, since one that fails ends sooner. */
  get completedPercent(): number {
    const latest = this.#begun.at(-1)!.at - LONGEST_MS;
    const counted = this.#begun.filter(({ at }) => at < latest);
    return (100 * counted.filter(({ isComplete }) => isComplete).length) / counted.length;
  }

  /** The next request of the session that has waited longest, or the first of a new one. */
  readonly script: Script = () => {
    const resumed = this.#paused[0]?.until <= performance.now() ? this.#paused.shift() : undefined;
    const { serial, step } = resumed ?? {
      serial: this.#begun.push({ at: performance.now(), isComplete: false }) - 1,
      step: 0,
    };
    const supi = this.#supis[serial % this.#supis.length];
    const path = new HeaderLine(':path', `/nudm-sdm/v2/${supi}/${RESOURCES[step % RESOURCES.length]}`);
    const fields = [this.#method, path, ...this.#headers];
    const answered = (status: number): void => {
      if (status !== 200) return;
      if (step + 1 === SESSION_REQUESTS) this.#begun[serial].isComplete = true;
      else this.#paused.push({ serial, step: step + 1, until: performance.now() + PAUSE_MS });
    };
    return { kind: 'session', fields, answered };
  };
}
