import { isStandardNfType, standardNfType } from '../nf-types.ts';

const NF_TYPE = /^[A-Z\d][A-Z\d_]{1,31}(?=-|$)/;
/** The first two words of the first product, as in `amf/1.2` and `OAI-AMF`. */
const FIRST_WORDS = /^(\w{2,32})(?:-(\w{2,32}))?(?![\w.])/;

/** The NF type that a User-Agent such as `AMF` or `AMF-anything` names, or ''. A client library's name gives none. */
export function nfTypeInUserAgent(userAgent: string): string {
  const lead = NF_TYPE.exec(userAgent)?.[0] ?? '';
  if (isStandardNfType(lead)) return lead;
  const [, first = '', second = ''] = FIRST_WORDS.exec(userAgent) ?? [];
  // A type of the operator's own has the standard's form. A library goes on to give its version.
  return standardNfType(first) ?? standardNfType(second) ?? (userAgent.includes('/') ? '' : lead);
}
