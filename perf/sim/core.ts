import { SimulatedNf, type NfOptions } from './nf.ts';
import { SimulatedNrf, type NrfOptions } from './nrf.ts';
import { SERVICES, type ProducerType } from './profile.ts';

export interface CoreOptions extends Pick<NfOptions, 'host' | 'delayMs'>, NrfOptions {
  /** Default: those that a subscriber's session calls. */
  types?: readonly ProducerType[];
  sites?: readonly string[];
  /** Producers of each type in each site. */
  perSite?: number;
}

export interface Core {
  nrf: SimulatedNrf;
  /** Named like `udm-east-1`. */
  nfs: SimulatedNf[];
  stop(): void;
}

/** Starts an NRF and its registered producers, each on a free port. */
export async function startCore({
  sites = ['east', 'west'],
  perSite = 1,
  host,
  delayMs,
  types = Object.keys(SERVICES) as ProducerType[],
  ...options
}: CoreOptions = {}): Promise<Core> {
  const nrf = new SimulatedNrf(host, options);
  const shared = { host, delayMs, dialect: options.dialect, older: options.older, tokens: nrf.tokens };
  await nrf.start();
  const nfs: SimulatedNf[] = [];
  for (const nfType of types) {
    for (const site of sites) {
      for (let number = 1; number <= perSite; number++) {
        const nf = new SimulatedNf({ name: `${nfType.toLowerCase()}-${site}-${number}`, nfType, site, ...shared });
        await nf.become('healthy');
        await nrf.register(nf.profile);
        nfs.push(nf);
      }
    }
  }
  const stop = (): void => {
    nrf.stop();
    for (const nf of nfs) void nf.become('down');
  };
  return { nrf, nfs, stop };
}
