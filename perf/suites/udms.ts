import { ANSWER_BYTES } from '../bench/compare.ts';
import { amDataPaths, jsonOfSize } from '../load/traffic.ts';
import { Answers, startProducer, type RunningProducer } from '../rig/producer.ts';
import { profilesOf, type Profile } from '../rig/topology.ts';
import { register, type LoadTarget } from './target.ts';

export interface Udms extends AsyncDisposable {
  producer: RunningProducer;
  profiles: Profile[];
}

/** Kept until the process ends: writing them again during a soak would hold up the generator. */
let answers: Answers | undefined;

/** One producer, registered as `count` UDMs that together serve every subscriber. Each `number` backs up the others. */
export async function startUdms(target: LoadTarget, host: string, count = 1, number = 0): Promise<Udms> {
  await using stack = new AsyncDisposableStack();
  answers ??= new Answers(amDataPaths(), jsonOfSize(ANSWER_BYTES));
  const producer = stack.use(await startProducer({ answers, cores: target.cores.load, host }));
  const profiles = profilesOf({ nfType: 'UDM', apiRoot: producer.apiRoot, count, number });
  await register(target, profiles, stack);
  const owned = stack.move();
  return { producer, profiles, [Symbol.asyncDispose]: () => owned.disposeAsync() };
}
