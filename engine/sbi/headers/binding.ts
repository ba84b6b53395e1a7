import { parsePrefix } from '../api-root.ts';
import { standardServiceName } from '../services.ts';
import { decodeToken, idOf, parseParameters, valueOf } from './parameters.ts';

export type BindingLevel = 'nf-instance' | 'nf-set' | 'service-instance' | 'service-set';

/** What was not given is ''. Ids are in lower case, but for the service instance's. */
export interface RoutingBinding {
  readonly level: BindingLevel;
  readonly nfInstance: string;
  readonly nfSet: string;
  readonly serviceInstance: string;
  readonly serviceSet: string;
  readonly serviceName: string;
  readonly backupNf: string;
  readonly backupAmf: string;
  readonly callbackPrefix: string;
}

const LEVELS = new Map<string, BindingLevel>([
  ['nf-instance', 'nf-instance'],
  ['nf-set', 'nf-set'],
  ['nfservice-instance', 'service-instance'],
  ['nfservice-set', 'service-set'],
]);

function namesItsLevel({ level, nfInstance, nfSet, serviceInstance, serviceSet }: RoutingBinding): boolean {
  switch (level) {
    case 'nf-instance':
      return nfInstance !== '';
    case 'nf-set':
      return nfSet !== '';
    case 'service-set':
      return serviceSet !== '';
    case 'service-instance':
      // A service instance id is unique only within its NF or service set.
      return serviceInstance !== '' && (nfInstance !== '' || serviceSet !== '');
  }
}

/** Reads 3gpp-Sbi-Routing-Binding. Unknown parameters are passed over: some NFs echo a whole Binding header. */
export function parseRoutingBinding(value: string): RoutingBinding | null {
  const parameters = parseParameters(value);
  if (parameters === null) return null;
  const level = LEVELS.get(valueOf(parameters, 'bl').toLowerCase());
  const callbackPrefix = parsePrefix(valueOf(parameters, 'callback-uri-prefix'));
  if (level === undefined || callbackPrefix === null) return null;
  const binding: RoutingBinding = {
    level,
    nfInstance: idOf(valueOf(parameters, 'nfinst')),
    nfSet: idOf(valueOf(parameters, 'nfset')),
    serviceInstance: decodeToken(valueOf(parameters, 'nfservinst')),
    serviceSet: idOf(valueOf(parameters, 'nfserviceset')),
    serviceName: standardServiceName(decodeToken(valueOf(parameters, 'servname'))),
    backupNf: idOf(valueOf(parameters, 'backupnf')),
    backupAmf: idOf(valueOf(parameters, 'backupamfinst')),
    callbackPrefix,
  };
  return namesItsLevel(binding) ? binding : null;
}
