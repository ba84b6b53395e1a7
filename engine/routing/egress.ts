import { BlockList, isIP } from 'node:net';
import { isLoopback, matchesHost } from '../config/addresses.ts';
import type { Config } from '../config/schema.ts';
import { canonicalHost } from '../sbi/api-root.ts';
import type { OwnAddresses } from './own-addresses.ts';

const familyOf = (address: string): 'ipv4' | 'ipv6' => (isIP(address) === 6 ? 'ipv6' : 'ipv4');
const isRange = (entry: string): boolean => isIP(entry.split('/')[0]) !== 0;

export function rangeList(entries: readonly string[]): BlockList {
  const list = new BlockList();
  for (const entry of entries) {
    const [address, bits] = entry.split('/');
    if (bits === undefined) list.addAddress(address, familyOf(address));
    else list.addSubnet(address, Number(bits), familyOf(address));
  }
  return list;
}

// Cloud metadata services live on link-local addresses, and two of them on addresses that look private.
const LINK_LOCAL = rangeList(['169.254.0.0/16', 'fe80::/10', 'fd00:ec2::254', '100.100.100.200']);
const NOT_A_HOST = rangeList(['0.0.0.0/8', '224.0.0.0/3', '::', 'ff00::/8']);
const PRIVATE = rangeList(['10.0.0.0/8', '172.16.0.0/12', '192.168.0.0/16', '100.64.0.0/10', 'fc00::/7']);

/** ::ffff:a.b.c.d reaches a.b.c.d, so it is judged as that. */
function unmapped(address: string): string {
  const [, high, low] = /^::ffff:([\da-f]{1,4}):([\da-f]{1,4})$/.exec(address) ?? [];
  return high === undefined
    ? address
    : [high, low].flatMap((group) => [parseInt(group, 16) >> 8, parseInt(group, 16) & 255]).join('.');
}

/** Which addresses the SCP may dial. It is asked after name resolution, so a name cannot be a way around it. */
export class EgressPolicy {
  private readonly own: OwnAddresses;
  private readonly denied: BlockList;
  private readonly allowedRanges: BlockList;
  private readonly allowedNames: string[];

  constructor({ allow, deny }: Config['egress'], own: OwnAddresses) {
    this.own = own;
    this.denied = rangeList(deny);
    this.allowedRanges = rangeList(allow.filter(isRange));
    this.allowedNames = allow.filter((entry) => !isRange(entry));
  }

  /** Why `host`, which resolved to `resolved`, may not be dialled; or ''. `configured`: a profile or setting names it. */
  refusal(host: string, resolved: string, port: number, configured: boolean): string {
    const address = unmapped(canonicalHost(resolved.split('%')[0]));
    const family = familyOf(address);
    if (LINK_LOCAL.check(address, family))
      return `${address} is link-local or a metadata service, which egress.allow cannot admit`;
    if (NOT_A_HOST.check(address, family))
      return `${address} is not one host's address, which egress.allow cannot admit`;
    if (this.own.isListener(address, port)) return `that is a listener of this SCP, which egress.allow cannot admit`;
    if (this.denied.check(address, family)) return `${address} is listed in egress.deny`;
    if (configured || PRIVATE.check(address, family) || this.allowedRanges.check(address, family)) return '';
    if (this.allowedNames.some((name) => matchesHost(name, host))) return '';
    if (!isLoopback(address)) return `${address} is neither private nor in an NF profile; list it in egress.allow`;
    if (this.own.signalling.every((listener) => isLoopback(listener.host))) return '';
    return `${address} is loopback, and signalling listens beyond loopback; list it in egress.allow`;
  }
}
