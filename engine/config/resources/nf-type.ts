import { nfTypeOfService, SERVICE_NAMES } from '../../sbi/services.ts';

const STANDARD_TYPES = new Set(SERVICE_NAMES.map(nfTypeOfService));

/** `F5GEIR` is how scripts write the NF type that begins with a digit. */
export const canonicalNfType = (nfType: string): string => (nfType === 'F5GEIR' ? '5G_EIR' : nfType);

/** `udm` would match no profile. This is applied on reading a rule, as the stored spelling is part of its id. */
export function withStandardNfType<T extends { nfType?: string }>(rule: T): T {
  const nfType = rule.nfType && canonicalNfType(rule.nfType.toUpperCase());
  return STANDARD_TYPES.has(nfType) ? { ...rule, nfType } : rule;
}
