import { canonicalServiceName, SERVICE_NAMES } from '../../sbi/services.ts';
import { refuseFaults } from '../errors.ts';
import { faultIf } from '../sections/parts.ts';
import { textLike } from './parts.ts';

/** In routing options, the entry that serves every service which has none of its own. */
export const DEFAULT_SERVICE = 'default';

const NAME = /^[A-Za-z0-9][\w.~-]{0,99}$/;

export const serviceName = (options = {}) => textLike(NAME.source, 'a service name such as nudm-sdm', options);

/** The canonical name of one service. Any custom name will do, but NUDM_SDM would match no request. */
export function settledServiceName(key: string, given: string): string {
  const name = canonicalServiceName(given);
  const standard = name.toLowerCase().replaceAll('_', '-');
  refuseFaults([
    ...faultIf(name === DEFAULT_SERVICE || !NAME.test(name), key, 'must name one service'),
    ...faultIf(name !== standard && SERVICE_NAMES.includes(standard), key, `must be spelt ${standard}`),
  ]);
  return name;
}
