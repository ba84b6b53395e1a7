import { ANSWER_BYTES } from '../bench/compare.ts';
import { amDataPaths, jsonOfSize } from '../load/traffic.ts';
import { startProducer, type Producer } from '../rig/producer.ts';
import { profilesOf, type Profile } from '../rig/topology.ts';
import { register, type Target } from './target.ts';

export interface Udms extends AsyncDisposable {
  producer: Producer;
  profiles: Profile[];
}

/** One producer, registered as `count` UDMs that together serve every subscriber. Each `number` backs up the others. */
export async function startUdms(target: Target, host: string, count = 1, number = 0): Promise<Udms> {
  await using stack = new AsyncDisposableStack();
  const setup = { paths: amDataPaths(), answer: jsonOfSize(ANSWER_BYTES), cores: target.cores.load, host };
  const producer = stack.use(await startProducer(setup));
  const profiles = profilesOf({ nfType: 'UDM', apiRoot: producer.apiRoot, count, number });
  await register(target, profiles, stack);
  const owned = stack.move();
  return { producer, profiles, [Symbol.asyncDispose]: () => owned.disposeAsync() };
}
