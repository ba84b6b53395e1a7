// The keys of an NF profile that routing and discovery read. A profile may have any others, so a misspelt one would
// pass unnoticed, and the limit that it was meant to set would be gone.
import { NF_TYPES } from '../../sbi/nf-types.ts';
import { isRecord } from '../conform.ts';
import type { Fault } from '../errors.ts';
import { isPlaceholder, PLACEHOLDER_REASON, slipFor } from '../spelling.ts';

const MAX_FAULTS = 32;
const MAX_REMEMBERED_KEYS = 1000;
/** Marked as somebody's own, so no slip. */
const EXTENSION = /^(?:x[-_]|_)/i;

type Report = (key: string, reason: string) => void;
type Check = (value: unknown, key: string, report: Report) => void;

const below = (key: string, name: string): string => (key ? `${key}.${name}` : name);

/** For a value whose type the profile's reader checks. */
const read: Check = (value, key, report) => {
  if (typeof value === 'string' && isPlaceholder(value)) report(key, `"${value}" ${PLACEHOLDER_REASON}`);
};

/** YAML takes `sd: 000001` for the number 1. */
const text: Check = (value, key, report) => {
  if (typeof value === 'string') read(value, key, report);
  else report(key, typeof value === 'number' ? 'must be a string: put it in quotes' : 'must be a string');
};

const number: Check = (value, key, report) => {
  if (typeof value === 'object' || !/^\d+$/.test(String(value))) report(key, 'must be a whole number');
};

/** The items of a list or a map. */
const each =
  (check: Check): Check =>
  (value, key, report) => {
    if (typeof value !== 'object') return;
    for (const [name, item] of Object.entries(value ?? {})) if (item !== null) check(item, below(key, name), report);
  };

const listOf =
  (check: Check): Check =>
  (value, key, report) =>
    Array.isArray(value) ? each(check)(value, key, report) : report(key, 'must be an array');

const all = (names: string, check: Check): Record<string, Check> =>
  Object.fromEntries(names.split(' ').map((name) => [name, check]));

interface Others {
  /** Keys of the standard that look like a slip for one that is read. */
  readonly lookalikes?: readonly string[];
  /** Keys that limit or address a producer elsewhere, and do nothing here; with where they belong. */
  readonly strays?: Readonly<Record<string, string>>;
}

function members(checks: Record<string, Check>, { lookalikes = [], strays = {} }: Others = {}): Check {
  const names = Object.keys(checks);
  const strayNames = Object.keys(strays);
  // Thousands of profiles have the same few keys.
  const reasons = new Map<string, string | undefined>();
  function reasonAgainst(name: string): string | undefined {
    if (lookalikes.includes(name) || EXTENSION.test(name)) return undefined;
    const meant = slipFor(name, [...names, ...strayNames]);
    if (meant === undefined) return undefined;
    return `unknown key; did you mean ${meant}${names.includes(meant) ? '' : `, nested in ${strays[meant]}`}?`;
  }
  return (value, key, report) => {
    if (!isRecord(value)) return report(key, 'must be an object');
    for (const [name, member] of Object.entries(value)) {
      if (Object.hasOwn(checks, name)) {
        if (member !== null && member !== '') checks[name](member, below(key, name), report);
        continue;
      }
      if (reasons.size >= MAX_REMEMBERED_KEYS) reasons.clear();
      if (!reasons.has(name)) reasons.set(name, reasonAgainst(name));
      if (reasons.get(name) !== undefined) report(below(key, name), reasons.get(name)!);
    }
  };
}

const plmn = members(all('mcc mnc', text));
const hexRange = members(all('start end pattern', text));
const slice = members({ sst: number, sd: text, sdRanges: listOf(hexRange), wildcardSd: read });
const dnns = listOf(members({ dnn: text }));
const endpoint = members(all('ipv4Address ipv6Address port', read));
const ports = members(all('http https', read));
const subscription = members(
  all('notificationType callbackUri callbackUriPrefix n1MessageClass n2InformationClass', read),
);

const SUBSCRIBER_LISTS = 'supiRanges gpsiRanges supiRangeList gpsiRangeList';
const inInfo = "the block of the NF's type, such as udmInfo";
const COVERAGE_STRAYS = Object.fromEntries(
  `${SUBSCRIBER_LISTS} routingIndicators sNssaiSmfInfoList taiList dnnList`.split(' ').map((name) => [name, inInfo]),
);

const info = members({
  ...all('groupId primaryChfInstance secondaryChfInstance', read),
  ...all(SUBSCRIBER_LISTS, each(members(all('start end pattern', read)))),
  routingIndicators: each(read),
  suciInfos: each(members({ routingInds: each(read) })),
  ...all('amfSetId amfRegionId', text),
  ...all('dnnList supportedDataSets accessType', listOf(text)),
  guamiList: listOf(members({ plmnId: plmn, amfId: text })),
  taiList: listOf(members({ plmnId: plmn, tac: text })),
  taiRangeList: listOf(members({ plmnId: plmn, tacRangeList: listOf(hexRange) })),
  ...all(
    'sNssaiSmfInfoList sNssaiUpfInfoList',
    listOf(members({ sNssai: slice, ...all('dnnSmfInfoList dnnUpfInfoList', dnns) })),
  ),
});

const hop = (kind: string): Record<string, Check> => ({
  [`${kind}Fqdn`]: read,
  [`${kind}Prefix`]: read,
  [`${kind}Ports`]: ports,
  [`${kind}IpEndPoints`]: each(endpoint),
});
const plmnList = each(members(all('mcc mnc', read)));

/** What both an NF and its services may have. */
const SHARED = {
  ...all('fqdn priority capacity load loadTimeStamp selectionConditions allowedSnpns', read),
  ...all('canaryRelease exclusiveCanaryReleaseSelection', read),
  allowedNfTypes: each(read),
  allowedNfDomains: listOf(text),
  allowedPlmns: listOf(plmn),
  ...all('allowedNssais sNssais', listOf(slice)),
  perPlmnSnssaiList: listOf(members({ plmnId: plmn, sNssaiList: listOf(slice) })),
  defaultNotificationSubscriptions: each(subscription),
};

const service = members(
  {
    ...SHARED,
    ...all('serviceInstanceId serviceName scheme nfServiceStatus apiPrefix allowedScopesRuleSet', read),
    versions: each(members(all('apiVersionInUri apiFullVersion', read))),
    ipEndPoints: each(endpoint),
    nfServiceSetIdList: each(read),
    callbackUriPrefixList: each(members(all('callbackUriPrefix notificationTypes', read))),
  },
  { strays: COVERAGE_STRAYS },
);

/** The blocks that say whom or what an NF serves in a way that we read. */
export const INFO_NAMES = 'udm udr ausf pcf chf bsf amf smf upf udsf'.split(' ').map((type) => `${type}Info`);

const blocksOf = (nfType: string): string[] =>
  ['Info', 'InfoList'].map((suffix) => nfType.toLowerCase().replaceAll('_', '') + suffix);

/** `blocks` are those of the NF's own type, as no others are read. */
const profileWith = (blocks: Record<string, Check>): Check =>
  members(
    {
      ...SHARED,
      ...all('nfInstanceId nfType nfStatus locality allowedRuleSet', read),
      ...all('ipv4Addresses ipv6Addresses nfSetIdList scpDomains', each(read)),
      ...all('nsiList servingScope', listOf(text)),
      ...all('nfServices nfServiceList', each(service)),
      plmnList,
      ...blocks,
    },
    {
      lookalikes: [...NF_TYPES.flatMap(blocksOf), 'mbSmfInfoList', 'mbUpfInfoList'],
      strays: { ...COVERAGE_STRAYS, ipEndPoints: 'a service' },
    },
  );

const scpInfo = members({
  ...hop('scp'),
  ...all('addressDomains ipv4Addresses servedNfSetIdList', each(read)),
  scpDomainInfoList: each(members(hop('scp'))),
  remotePlmnList: plmnList,
});

const BY_BLOCK = new Map([
  ...INFO_NAMES.map((name) => [name, profileWith({ [name]: info, [`${name}List`]: each(info) })] as const),
  ['scpInfo', profileWith({ scpInfo })],
  ['seppInfo', profileWith({ seppInfo: members({ ...hop('sepp'), remotePlmnList: plmnList }) })],
]);
const ofOtherType = profileWith({});

/** Misspelt and misplaced keys, and values that discovery would misread. */
export function slipsIn(profile: Record<string, unknown>): Fault[] {
  const faults: Fault[] = [];
  const nfType = typeof profile.nfType === 'string' ? profile.nfType.trim() : '';
  const check = BY_BLOCK.get(blocksOf(nfType)[0]) ?? ofOtherType;
  check(profile, '', (key, reason) => faults.length < MAX_FAULTS && faults.push({ key, reason }));
  return faults;
}
