import type { Gateway } from '../../config/policy.ts';
import type { TlsIdentity } from '../../config/tls-files.ts';
import { notice, topic } from './link.ts';

export const GATEWAY = topic<Gateway>('gateway');

export const IDENTITIES = {
  /** Published only if there is a TLS port. */
  signalling: topic<TlsIdentity>('signalling identity'),
  upstream: topic<TlsIdentity>('upstream identity'),
};

export const HANDSHAKE_FAULTS = ['certificate', 'protocol', 'timeout', 'closed'] as const;
export type HandshakeFault = (typeof HANDSHAKE_FAULTS)[number];
export const HANDSHAKE_FAILED = notice<HandshakeFault>('handshake failed');
