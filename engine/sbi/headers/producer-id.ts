import { formatParameter, idOf, joinParameters, parseParameters, valueOf } from './parameters.ts';

/** A 3gpp-Sbi-Producer-Id. Empty ids are left out. */
export const formatProducerId = (nfInstance: string, serviceInstance = '', nfSet = '', serviceSet = ''): string =>
  joinParameters([
    formatParameter('nfinst', nfInstance),
    formatParameter('nfservinst', serviceInstance),
    formatParameter('nfset', nfSet),
    formatParameter('nfserviceset', serviceSet),
  ]);

const BARE_ID = /^[\w-]+$/;

/** The NF instance in a Target-Nf-Id or Producer-Id, or ''. Open5GS's SCP sends the id alone. */
export const instanceIdIn = (value: string): string =>
  idOf(BARE_ID.test(value) ? value : valueOf(parseParameters(value) ?? [], 'nfinst'));
