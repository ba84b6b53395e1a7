import type { ConnectionOptions } from 'node:tls';
import type { PrimaryContext } from './context.ts';

/** The certificates and keys in use. */
export class Credentials {
  /** For the primary's own TLS connections, such as to the NRF. It changes when the files do. */
  upstream: ConnectionOptions = {};

  constructor(_context: Pick<PrimaryContext, 'config' | 'logger' | 'metrics' | 'workers'>) {}
}
