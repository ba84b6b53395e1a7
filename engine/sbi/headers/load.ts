// 3gpp-Sbi-Lci and 3gpp-Sbi-Oci (TS 29.500 sections 6.3 and 6.4).
import { parseDate } from './http-date.ts';
import { decodeToken, idOf, type Parameter, parseParameters } from './parameters.ts';
import { splitOutsideQuotes, valueOf } from './parameters.ts';

export type LoadScope = 'nf-instance' | 'nf-set' | 'service-instance' | 'service-set' | 'scp' | 'sepp' | 'consumer';

export interface LoadReport {
  /** Epoch milliseconds. */
  readonly timestamp: number;
  /** The load (Lci), or the share of requests to withhold (Oci). */
  readonly percent: number;
  /** 0 for an Lci, which does not lapse. */
  readonly validityMs: number;
  readonly scope: LoadScope;
  /** Of what the scope names. Lower case, but for a service instance's. */
  readonly id: string;
  /** The NF that a service instance belongs to, or ''. */
  readonly nfInstance: string;
  /** It holds only for some slices or DNNs. */
  readonly narrowed: boolean;
  /** The element as it was written, for relaying. */
  readonly text: string;
}

const SCOPES = new Map<string, LoadScope>([
  ['nf-instance', 'nf-instance'],
  ['nf-set', 'nf-set'],
  ['nf-service-instance', 'service-instance'],
  ['nf-service-set', 'service-set'],
  ['scp-fqdn', 'scp'],
  ['sepp-fqdn', 'sepp'],
  ['nfc-instance', 'consumer'],
  ['nfc-set', 'consumer'],
  ['nfc-service-instance', 'consumer'],
  ['nfc-service-set', 'consumer'],
  ['callback-uri', 'consumer'],
]);

const QUANTITY = /^(\d+) ?([%s])$/i;
/** The grammar gives a period of validity no bound. */
const MAX_QUANTITY = 9_999_999_999;

function quantity(parameters: readonly Parameter[], name: string, unit: string): number {
  const [, digits, written] = QUANTITY.exec(valueOf(parameters, name)) ?? [];
  return written?.toLowerCase() === unit ? Math.min(Number(digits), MAX_QUANTITY) : -1;
}

function parseReport(text: string, metric: string, lapses: boolean): LoadReport | null {
  const parameters = parseParameters(text, ':') ?? [];
  const timestamp = parseDate(valueOf(parameters, 'timestamp'));
  const percent = quantity(parameters, metric, '%');
  const validity = lapses ? quantity(parameters, 'period-of-validity', 's') : 0;
  const subject = parameters.find(({ name }) => SCOPES.has(name));
  if (Number.isNaN(timestamp) || percent < 0 || percent > 100 || validity < 0 || !subject?.value) return null;
  const has = (name: string): boolean => valueOf(parameters, name) !== '';
  // Where consumers' scopes are spelt like producers', only Service-Name tells them apart.
  const scope = has('service-name') ? 'consumer' : SCOPES.get(subject.name)!;
  return {
    timestamp,
    percent,
    validityMs: validity * 1000,
    scope,
    id: scope === 'service-instance' ? decodeToken(subject.value) : idOf(subject.value),
    nfInstance: idOf(valueOf(parameters, 'nf-inst')),
    narrowed: has('s-nssai') || has('dnn'),
    text,
  };
}

function parseReports(value: string, metric: string, lapses: boolean): LoadReport[] | null {
  const reports = splitOutsideQuotes(value, ',')?.map((text) => parseReport(text, metric, lapses)) ?? [];
  return reports.length > 0 && reports.every((report) => report !== null) ? reports : null;
}

export const parseLci = (value: string): LoadReport[] | null => parseReports(value, 'load-metric', false);

export const parseOci = (value: string): LoadReport[] | null => parseReports(value, 'overload-reduction-metric', true);

/** An SCP's report of its own overload. The timestamp is in epoch milliseconds, and is written in whole seconds. */
export const formatOci = (timestamp: number, validitySeconds: number, percent: number, fqdn: string): string =>
  `Timestamp: "${new Date(timestamp).toUTCString()}"; Period-of-Validity: ${validitySeconds}s; ` +
  `Overload-Reduction-Metric: ${percent}%; SCP-FQDN: ${fqdn}`;
