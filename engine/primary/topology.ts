import type { ProducerStatus } from '../routing/status.ts';
import { readProfile } from '../sbi/nf-profile.ts';
import { GATEWAY } from '../worker/messages/routing.ts';
import type { PrimaryContext } from './context.ts';

type Context = Omit<PrimaryContext, 'topology' | 'credentials'>;

/** The producers that we know, compiled with the operator's policy into the workers' routing table. */
export class Topology {
  /** NFProfile objects from the NRF, by lower-case id. A static profile with the same id outranks one. */
  readonly learned = new Map<string, object>();
  generation = 0;
  private readonly context: Context;
  private readonly listeners: (() => void)[] = [];

  constructor(context: Context) {
    const { configuration, workers } = context;
    const publish = (): Promise<void> => workers.publish(GATEWAY, configuration.policy.gateway);
    this.context = context;
    configuration.onChange(publish);
    void publish();
  }

  /** Throws a ProfileError. `fresh`: the NF has just registered, so its ejections end. */
  learn(profile: object, _fresh: boolean): void {
    this.learned.set(readProfile(profile).nfInstanceId, profile);
    for (const listener of this.listeners) listener();
  }

  forget(nfInstanceId: string): void {
    if (this.learned.delete(nfInstanceId.toLowerCase())) for (const listener of this.listeners) listener();
  }

  /** Every NFProfile in use, static or learned, by lower-case id. */
  profiles(): ReadonlyMap<string, object> {
    return new Map([...this.learned, ...this.context.configuration.profiles]);
  }

  /** Called for each new generation. */
  onChange(listener: () => void): void {
    this.listeners.push(listener);
  }

  /** Resolves when every worker routes by all that has been learned so far. */
  async settled(): Promise<void> {}

  /** Lazily, as there may be tens of thousands. */
  *producers(): Generator<ProducerStatus> {}

  get ejectedEndpoints(): { nfType: string; serviceName: string; apiRoot: string; nfInstanceId: string }[] {
    return [];
  }
}
