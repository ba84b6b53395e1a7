import { authorityOf } from '../engine/config/addresses.ts';
import type { Config } from '../engine/config/schema.ts';
import type { Listener } from '../engine/worker/messages/link.ts';

const LOOPBACK_FOR = new Map([
  ['0.0.0.0', '127.0.0.1'],
  ['::', '::1'],
]);

export const urlOf = ({ host, port, secure }: Listener): string =>
  `${secure ? 'https' : 'http'}://${authorityOf({ host: LOOPBACK_FOR.get(host) ?? host, port })}`;

function line(label: string, listener: Listener, note: string): string {
  const reach = LOOPBACK_FOR.has(listener.host) ? ', on every interface' : '';
  return `  ${label.padEnd(12)}${urlOf(listener)}  (${note}${reach})`;
}

/** What a person who has just started the SCP needs to know. */
export function banner({ scp, tls, workers }: Config, [first, second]: readonly Listener[], admin: Listener): string {
  const mutual = tls.signalling.clientCaFile !== undefined;
  const protocol = ({ secure }: Listener): string => `HTTP/2${secure ? ` over ${mutual ? 'mutual ' : ''}TLS` : ''}`;
  const lines = [
    line('signalling', first, protocol(first)),
    line('admin', { ...admin, secure: tls.admin.certFile !== undefined }, 'the console, the API and /metrics'),
    ...(second ? [line('tls', second, protocol(second))] : []),
  ];
  const options = first.secure ? `--cacert CA${mutual ? ' --cert CERT --key KEY' : ''}` : '--http2-prior-knowledge';
  return `scp5g is ready, with ${workers} worker${workers === 1 ? '' : 's'}
${lines.join('\n')}

Try it. This request names no producer, so the answer says how to name one:
  curl -i ${options} '${urlOf(first)}${scp.apiPrefix}/nudm-sdm/v2/imsi-001010000000001/am-data'
To reach a producer of yours, add: -H '3gpp-Sbi-Target-apiRoot: http://HOST:PORT'
`;
}
