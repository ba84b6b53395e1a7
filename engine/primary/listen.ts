import { once } from 'node:events';
import type { AddressInfo, Server } from 'node:net';
import { authorityOf } from '../config/addresses.ts';
import { SetupError } from '../config/errors.ts';
import type { Listener } from '../worker/messages/link.ts';

/** A whole core may reconnect at once. The kernel caps this at its own limit. */
const BACKLOG = 8192;

const REASONS: Record<string, [reason: string, key: 'host' | 'port']> = {
  EADDRINUSE: ['the port is already in use', 'port'],
  EACCES: ['this user may not bind the port', 'port'],
  EADDRNOTAVAIL: ['this machine has no such address', 'host'],
  ENOTFOUND: ['the name does not resolve', 'host'],
};

/** Binds a server to the address in a section of the configuration, and returns the address that it got. */
export async function listen(server: Server, section: string, { host, port }: Listener): Promise<Listener> {
  try {
    await once(server.listen({ host, port, backlog: BACKLOG }), 'listening');
  } catch (error) {
    const { code = '', message } = error as NodeJS.ErrnoException;
    const [reason, key] = REASONS[code] ?? [message, 'host'];
    // The TLS port has no host of its own.
    const setting = key === 'host' ? `${section.replace('tls.', '')}.host` : `${section}.port`;
    throw new SetupError(
      `cannot listen on ${authorityOf({ host, port })}: ${reason}; change ${setting} (--${setting.replaceAll('.', '-')})`,
    );
  }
  const bound = server.address() as AddressInfo;
  return { host: bound.address, port: bound.port };
}
