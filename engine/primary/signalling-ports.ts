import type { Server } from 'node:net';
import { setImmediate as nextTurn } from 'node:timers/promises';
import { GATEWAY } from '../worker/messages/edge.ts';
import type { Listener } from '../worker/messages/link.ts';
import type { Acceptor } from './acceptor.ts';
import type { PrimaryContext } from './context.ts';
import { listen } from './listen.ts';

/** The cleartext and TLS ports that consumers connect to, and the gateway settings that govern both. */
export class SignallingPorts {
  private readonly context: PrimaryContext;
  private readonly acceptor: Acceptor;
  private readonly servers: Server[] = [];

  constructor(context: PrimaryContext, acceptor: Acceptor) {
    const { configuration, workers } = context;
    this.context = context;
    this.acceptor = acceptor;
    let { gateway } = configuration.policy;
    void workers.publish(GATEWAY, gateway);
    configuration.onChange(async () => {
      if (gateway !== configuration.policy.gateway)
        await workers.publish(GATEWAY, (gateway = configuration.policy.gateway));
    });
  }

  /** Binds the ports, and adds them to the context's `listeners`. */
  async open(): Promise<void> {
    const { signalling, tls } = this.context.config;
    if (!tls.signalling.only) await this.bind('signalling', signalling, false);
    if (tls.signalling.certFile) await this.bind('tls.signalling', { ...signalling, port: tls.signalling.port }, true);
  }

  /** Closing at once would reset the connections that the kernel has completed, and whose peers have sent on. */
  async close(): Promise<void> {
    const giveUpAt = performance.now() + 500;
    let arrived = true;
    for (const server of this.servers) server.on('connection', () => (arrived = true));
    await nextTurn();
    do {
      arrived = false;
      await nextTurn();
    } while (arrived && performance.now() < giveUpAt);
    for (const server of this.servers) server.close();
  }

  private async bind(section: string, address: Listener, secure: boolean): Promise<void> {
    const server = this.acceptor.createServer(secure);
    this.servers.push(server);
    this.context.listeners.push({ ...(await listen(server, section, address)), secure });
  }
}
