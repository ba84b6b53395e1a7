import type { Field } from '../../http2/field.ts';

/** The connection that a request came by. */
export interface Peer {
  readonly forwardedFor: Field;
  readonly forwardedProto: Field;
  readonly protocol: string;
  /** Our entry in Via, which names that protocol. */
  readonly via: Field;
  /** Its transactions, with those that it has left. */
  inFlight: number;
}
