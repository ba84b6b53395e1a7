import { decodeToken, idOf, type Parameter, parseParameters, splitOutsideQuotes } from './parameters.ts';

/** Rules out the service instances that match every member that is not ''. */
export interface Exclusion {
  readonly nfInstance: string;
  readonly nfSet: string;
  readonly serviceInstance: string;
  readonly serviceSet: string;
}

export interface SelectionInfo {
  /** The addressed target is to be skipped. */
  readonly reselection: boolean;
  readonly excluded: readonly Exclusion[];
}

const ANY: Exclusion = { nfInstance: '', nfSet: '', serviceInstance: '', serviceSet: '' };

const nthOrLast = (values: readonly string[], index: number): string => values[index] ?? values.at(-1) ?? '';

function exclusionsOf(element: readonly Parameter[]): Exclusion[] {
  const all = (kind: string, read = idOf): string[] =>
    element.filter(({ name }) => name === `not-select-${kind}`).map(({ value }) => read(value));
  const serviceInstances = all('nfservinst', decodeToken);
  const nfInstances = all('nfinst');
  const serviceSets = all('nfserviceset');
  const sets = all('nfset').map((nfSet) => ({ ...ANY, nfSet }));
  if (serviceInstances.length === 0) {
    return sets.concat(
      nfInstances.map((nfInstance) => ({ ...ANY, nfInstance })),
      serviceSets.map((serviceSet) => ({ ...ANY, serviceSet })),
    );
  }
  // Beside a service instance, an NF instance or a service set only says where that one lives.
  const length = Math.max(serviceInstances.length, nfInstances.length, serviceSets.length);
  return sets.concat(
    Array.from({ length }, (_, index) => ({
      nfInstance: nthOrLast(nfInstances, index),
      nfSet: '',
      serviceInstance: nthOrLast(serviceInstances, index),
      serviceSet: nthOrLast(serviceSets, index),
    })),
  );
}

/** Reads 3gpp-Sbi-Selection-Info. */
export function parseSelectionInfo(header: string): SelectionInfo | null {
  const elements = splitOutsideQuotes(header, ',');
  if (elements === null || elements.length === 0) return null;
  let reselection = false;
  const excluded: Exclusion[] = [];
  for (const text of elements) {
    const element = parseParameters(text);
    if (element === null) return null;
    for (const { name, value } of element) {
      if (value === '') return null;
      if (name !== 'reselection') continue;
      if (value.toLowerCase() === 'true') reselection = true;
      else if (value.toLowerCase() !== 'false') return null;
    }
    for (const exclusion of exclusionsOf(element)) excluded.push(exclusion);
  }
  return { reselection, excluded };
}
