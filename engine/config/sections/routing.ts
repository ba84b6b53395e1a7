import Type from 'typebox';
import { parseApiRoot } from '../../sbi/api-root.ts';
import { isHost } from '../addresses.ts';
import type { Fault } from '../errors.ts';
import type { Config } from '../schema.ts';
import { faultIf, form, list, milliseconds, section } from './parts.ts';

const NextHop = section({
  type: Type.Enum(['SCP', 'SEPP'], { default: 'SCP' }),
  apiRoots: list('Its addresses, which share the traffic'),
  hosts: list('Producers that lie beyond it: names, addresses, *.domain or *'),
  scpDomains: list('SCP domains that lie beyond it'),
  plmns: list('PLMNs that lie beyond it, as MCC-MNC; * is every PLMN but ours'),
  nfTypes: list('NF types whose discovery is left to it, or *'),
});

export const routingKeys = {
  routing: section({
    plmns: list('Our PLMNs, as MCC-MNC; a producer whose name is in another goes through a SEPP'),
    nextHops: Type.Array(NextHop, { default: [], description: 'Other SCPs and SEPPs; the first that fits is used' }),
    maxForwardHops: Type.Optional(
      Type.Integer({ minimum: 0, maximum: 99, description: 'How many more SCPs a request may pass, unless it says' }),
    ),
    maxClockSkewMs: milliseconds(0, 600_000, 'A Sender-Timestamp older than this is taken for a wrong clock'),
  }),
};

const isPlmn = (text: string): boolean => /^\d{3}-\d{2,3}$/.test(text);
const PLMN = 'MCC-MNC, such as 001-01';

export const routingFaults = ({ routing }: Config): Fault[] => [
  ...form('routing.plmns', routing.plmns, isPlmn, PLMN),
  ...routing.nextHops.flatMap(({ type, apiRoots, hosts, scpDomains, plmns, nfTypes }, at) => {
    const key = `routing.nextHops.${at}`;
    return [
      ...faultIf(apiRoots.length === 0, `${key}.apiRoots`, 'must list at least one apiRoot'),
      ...form(`${key}.apiRoots`, apiRoots, (text) => parseApiRoot(text) !== null, 'http[s]://host[:port][/prefix]'),
      ...form(
        `${key}.hosts`,
        hosts,
        (text) => text === '*' || isHost(text.replace(/^\*\./, '')),
        'a host, *.domain or *',
      ),
      ...form(`${key}.plmns`, plmns, (text) => text === '*' || isPlmn(text), `${PLMN}, or *`),
      ...faultIf(
        plmns.includes('*') && routing.plmns.length === 0,
        `${key}.plmns`,
        'has *, so routing.plmns must list ours',
      ),
      ...faultIf(type === 'SEPP' && nfTypes.length > 0, `${key}.nfTypes`, 'is for an SCP; a SEPP does no discovery'),
      ...faultIf(
        [hosts, scpDomains, plmns, nfTypes].flat().length === 0,
        key,
        'must list hosts, scpDomains, plmns or nfTypes',
      ),
    ];
  }),
];
