// 3gpp-Sbi-NF-Peer-Info. Both functions give null for a malformed value.
import { formatParameter, idOf, joinParameters, parseParameters, textsWithout, valueOf } from './parameters.ts';

/** Where a message goes next; '' for what is not known or does not apply. */
export interface PeerDestination {
  readonly nfInstance: string;
  readonly serviceInstance: string;
  /** The next hop's name, such as `SCP-scp-b.example`. */
  readonly scp: string;
  readonly sepp: string;
}

/** The value to pass on: this SCP is now the source hop, and the destination is what was selected. */
export function relayedPeerInfo(value: string, scpName: string, destination: PeerDestination): string | null {
  const parameters = parseParameters(value);
  if (parameters === null || parameters.length === 0) return null;
  const { nfInstance, serviceInstance, scp, sepp } = destination;
  const moved = nfInstance !== '' && nfInstance !== idOf(valueOf(parameters, 'dstinst'));
  const replaced = ['srcscp', 'dstscp'];
  if (nfInstance !== '') replaced.push('dstinst');
  if (moved) replaced.push('dstfqdn');
  if (moved || serviceInstance !== '') replaced.push('dstservinst');
  if (sepp !== '') replaced.push('dstsepp');
  return joinParameters([
    ...textsWithout(parameters, replaced),
    formatParameter('srcscp', scpName),
    formatParameter('dstinst', nfInstance),
    formatParameter('dstservinst', serviceInstance),
    formatParameter('dstscp', scp),
    formatParameter('dstsepp', sepp),
  ]);
}

/** The value for an error that this SCP originates: the request's source becomes the destination. */
export function peerInfoForOwnError(requestValue: string, scpName: string): string | null {
  const parameters = parseParameters(requestValue);
  if (parameters === null || parameters.length === 0) return null;
  const sources = parameters.filter(({ name }) => name.startsWith('src'));
  return joinParameters([formatParameter('srcscp', scpName), ...sources.map(({ text }) => `dst${text.slice(3)}`)]);
}
