// nghttpd as a producer: it answers any method on the given paths with one JSON document.
import { linkSync, mkdirSync, writeFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { h2load } from '../load/h2load.ts';
import type { Certificate } from './certificate.ts';
import { accepts, freePort, LOOPBACK, PinnedProcess } from './processes.ts';
import { Scratch } from './scratch.ts';

/** The files that a producer serves. Writing thousands takes a while, so producers can share them. */
export class Answers extends Scratch {
  readonly paths: string[];

  constructor(paths: string[], answer: Buffer) {
    super();
    this.paths = [...new Set(paths)];
    const original = join(this.path, 'answer');
    writeFileSync(original, answer);
    for (const path of this.paths) {
      mkdirSync(dirname(join(this.path, path)), { recursive: true });
      linkSync(original, join(this.path, path));
    }
  }
}

export interface ProducerSetup {
  answers: Answers;
  cores: number[];
  host?: string;
  port?: number;
  tls?: Certificate;
}

export interface RunningProducer extends AsyncDisposable {
  apiRoot: string;
  port: number;
  child: PinnedProcess;
}

export async function startProducer(setup: ProducerSetup): Promise<RunningProducer> {
  const { answers, cores, tls, host = LOOPBACK, port = await freePort(host) } = setup;
  await using stack = new AsyncDisposableStack();
  const command = [
    'nghttpd',
    `--address=${host}`,
    `--workers=${cores.length}`,
    '--max-concurrent-streams=1000',
    '--window-bits=20',
    '--connection-window-bits=24',
    ...(tls ? [String(port), tls.keyFile, tls.certFile] : ['--no-tls', String(port)]),
  ];
  const child = stack.use(new PinnedProcess(command, cores, answers.path));
  await child.until(() => accepts(port, host));
  const apiRoot = `${tls ? 'https' : 'http'}://${host}:${port}`;
  // It opens each file on first use, which on a busy disk can outlast the proxy's timeouts.
  const traffic = { paths: answers.paths, headers: {} };
  await h2load({
    url: apiRoot,
    traffic,
    connections: 1,
    streams: 32,
    cores,
    length: { requests: answers.paths.length },
  });
  const owned = stack.move();
  return { apiRoot, port, child, [Symbol.asyncDispose]: () => owned.disposeAsync() };
}
