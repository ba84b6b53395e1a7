import { once } from 'node:events';
import { connect as connectTcp, isIP, type Socket } from 'node:net';
import { connect as connectTls, type ConnectionOptions } from 'node:tls';
import { Resolver } from '../config/resolver.ts';
import type { ApiRoot } from '../sbi/api-root.ts';

/** The egress policy forbids the address. */
export class EgressRefusal extends Error {}

export interface DialRules {
  readonly dnsServers: readonly string[];
  /** Why the address may not be dialled, or ''. */
  refusal(host: string, address: string, port: number): Promise<string>;
  /** Asked at each dial, so that new certificates apply. */
  tls(): ConnectionOptions;
}

async function open({ scheme, host, port }: ApiRoot, address: string, rules: DialRules, ms: number): Promise<Socket> {
  const servername = isIP(host) === 0 ? host : undefined;
  const socket =
    scheme === 'https'
      ? connectTls({ ...rules.tls(), host: address, port, servername, ALPNProtocols: ['h2'] })
      : connectTcp({ host: address, port });
  const timer = setTimeout(() => socket.destroy(new Error(`no connection within ${Math.round(ms)} ms`)), ms);
  try {
    await once(socket, scheme === 'https' ? 'secureConnect' : 'connect');
    return socket.setNoDelay(true).unref();
  } finally {
    clearTimeout(timer);
  }
}

/** Connects to the first address of the host that the policy allows and that answers. */
export async function dial(
  origin: ApiRoot,
  rules: DialRules,
  timeoutMs: number,
  resolver = new Resolver({ servers: [...rules.dnsServers], ttlMs: timeoutMs }),
): Promise<Socket> {
  const addresses = await resolver.resolve(origin.host);
  const refusals = await Promise.all(addresses.map((address) => rules.refusal(origin.host, address, origin.port)));
  const allowed = addresses.filter((_, at) => refusals[at] === '');
  let failure: unknown = new EgressRefusal(refusals[0]);
  for (const address of allowed) {
    try {
      return await open(origin, address, rules, timeoutMs / allowed.length);
    } catch (error) {
      failure = error;
    }
  }
  resolver.doubt(origin.host);
  throw failure;
}
