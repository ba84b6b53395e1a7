// nghttpd as a producer: it answers any method on the given paths with one JSON document.
import { linkSync, mkdirSync, writeFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import type { Certificate } from './certificate.ts';
import { accepts, freePort, LOOPBACK, PinnedProcess } from './processes.ts';
import { Scratch } from './scratch.ts';

export interface ProducerSetup {
  paths: string[];
  answer: Buffer;
  cores: number[];
  host?: string;
  port?: number;
  tls?: Certificate;
}

export interface Producer extends AsyncDisposable {
  apiRoot: string;
  port: number;
  child: PinnedProcess;
}

export async function startProducer(setup: ProducerSetup): Promise<Producer> {
  const { paths, cores, tls, host = LOOPBACK, port = await freePort(host) } = setup;
  await using stack = new AsyncDisposableStack();
  const folder = stack.use(new Scratch()).path;
  writeFileSync(join(folder, 'answer'), setup.answer);
  for (const path of new Set(paths)) {
    const file = join(folder, 'answers', path);
    mkdirSync(dirname(file), { recursive: true });
    linkSync(join(folder, 'answer'), file);
  }
  const command = [
    'nghttpd',
    `--address=${host}`,
    `--workers=${cores.length}`,
    '--htdocs=answers',
    '--max-concurrent-streams=1000',
    '--window-bits=20',
    '--connection-window-bits=24',
    ...(tls ? [String(port), tls.keyFile, tls.certFile] : ['--no-tls', String(port)]),
  ];
  const child = stack.use(new PinnedProcess(command, cores, folder));
  await child.until(() => accepts(port, host));
  const owned = stack.move();
  const apiRoot = `${tls ? 'https' : 'http'}://${host}:${port}`;
  return { apiRoot, port, child, [Symbol.asyncDispose]: () => owned.disposeAsync() };
}
