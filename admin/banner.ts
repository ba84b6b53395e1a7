import { authorityOf } from '../engine/config/addresses.ts';
import type { Config } from '../engine/config/schema.ts';
import type { Listener } from '../engine/worker/messages/link.ts';

const LOOPBACK_FOR: Record<string, string> = { '0.0.0.0': '127.0.0.1', '::': '::1' };

const urlOf = ({ host, port }: Listener): string => `http://${authorityOf({ host: LOOPBACK_FOR[host] ?? host, port })}`;
const reach = ({ host }: Listener): string => (host in LOOPBACK_FOR ? ', on every interface' : '');

/** What a person who has just started the SCP needs to know. */
export function banner(config: Config, signalling: Listener, admin: Listener): string {
  const url = `${urlOf(signalling)}${config.scp.apiPrefix}/nudm-sdm/v2/imsi-001010000000001/am-data`;
  return `scp5g is ready, with ${config.workers} worker${config.workers === 1 ? '' : 's'}
  signalling  ${urlOf(signalling)}  (HTTP/2${reach(signalling)})
  admin       ${urlOf(admin)}  (/healthz, /readyz, /metrics${reach(admin)})

Try it. This request names no producer, so the answer says how to name one:
  curl -i --http2-prior-knowledge '${url}'
To reach a producer of yours, add: -H '3gpp-Sbi-Target-apiRoot: http://HOST:PORT'
`;
}
