import Type, { type Static } from 'typebox';
import { conform } from '../conform.ts';
import { refuseFaults } from '../errors.ts';
import { faultIf } from '../sections/parts.ts';
import type { ResourceKind } from './kind.ts';
import { canonicalNfType } from './nf-type.ts';
import { about, count, name, strict } from './parts.ts';
import { serviceName, settledServiceName } from './service-name.ts';

export const ALL = 'ALL';

const PortRuleSchema = strict({
  nftype: Type.Optional(name({ description: 'The same as nfType' })),
  locality: name({ default: ALL }),
  serviceName: serviceName({ default: ALL }),
  unsecuredPort: about('For http endpoints that name no port', count(80, 65535)),
  securedPort: about('For https endpoints that name no port', count(443, 65535)),
  transport: Type.Enum(['TCP'], { default: 'TCP' }),
  nfType: Type.Optional(name({ description: `Default: ${ALL}` })),
});

export type PortEntry = Required<Static<typeof PortRuleSchema>>;

/** Each of the first three is a value or 'ALL'. */
export type PortRule = Pick<PortEntry, 'nfType' | 'locality' | 'serviceName' | 'unsecuredPort' | 'securedPort'>;

const wildcardOr = (text: string): string => (text.toUpperCase() === ALL ? ALL : text);

export const PORT_CONFIGURATION: ResourceKind<PortEntry> = {
  name: 'portconfiguration',
  section: 'portConfiguration',
  schema: PortRuleSchema,
  builtIn: {},
  idOf: (rule) => [rule.nfType, rule.locality, rule.serviceName].map(encodeURIComponent).join('/'),
  read(given) {
    const rule = conform(PortRuleSchema, given);
    // A script that edits what GET gave changes one spelling, and leaves ALL in the other.
    const spellings = [rule.nfType ?? ALL, rule.nftype ?? ALL].map((text) => canonicalNfType(wildcardOr(text)));
    const [nfType = ALL, other] = new Set(spellings.filter((text) => text !== ALL));
    refuseFaults([
      ...faultIf(other !== undefined, 'nftype', `must be the same as nfType (${nfType})`),
      ...faultIf(!(nfType + rule.locality).isWellFormed(), '', 'must be valid Unicode'),
    ]);
    const service = settledServiceName('serviceName', wildcardOr(rule.serviceName));
    return { ...rule, nftype: nfType, nfType, locality: wildcardOr(rule.locality), serviceName: service };
  },
};
