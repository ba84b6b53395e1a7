import { Flaw, isLowerCaseToken, NameKind, type Field, type FieldName } from './field.ts';

export interface HeadLimits {
  /** Counted as HPACK does: each field's name and value, plus 32. */
  readonly maxHeaderBytes: number;
  readonly maxHeaderFields: number;
}

export const NO_FIELDS: readonly Field[] = [];

/** The value of a field that holds digits only, or -1. */
export function numberIn(field: Field): number {
  if (field.memo !== undefined) return field.memo as number;
  const text = field.value;
  let number = text.length === 0 || text.length > 15 ? -1 : 0;
  for (let i = 0; i < text.length && number >= 0; i++) {
    const digit = text.charCodeAt(i) - 48;
    number = digit >= 0 && digit <= 9 ? number * 10 + digit : -1;
  }
  return (field.memo = number);
}

/** A received header list: of a request, a response or trailers. It checks RFC 9113 section 8 as fields arrive. */
export class Head {
  method: Field | null = null;
  scheme: Field | null = null;
  /** :authority, or Host where that stands in for it. */
  authority: Field | null = null;
  path: Field | null = null;
  statusField: Field | null = null;
  status = 0;
  /** The regular fields, in order. */
  readonly fields: Field[];
  contentLength = -1;
  /** One of `fields` has a marked name. */
  isMarked = false;
  /** The list passed a limit; the fields past it were dropped. */
  tooLarge = false;
  private flaw = '';
  private bytesLeft: number;
  private fieldsLeft: number;
  private count = 0;

  /** An array that grows takes room for 17 at once, so `fields` starts as a copy of a likely list. `trim` ends that. */
  constructor(limits: HeadLimits, likely: readonly Field[] = NO_FIELDS) {
    this.fields = likely.slice();
    this.bytesLeft = limits.maxHeaderBytes;
    this.fieldsLeft = limits.maxHeaderFields;
  }

  add(field: Field): void {
    if (this.tooLarge || (this.bytesLeft -= field.size) < 0 || --this.fieldsLeft < 0) {
      this.tooLarge = true;
      return;
    }
    const { kind, marked } = field.name;
    if (kind < NameKind.regular) return this.addPseudo(kind, field);
    if (marked) this.isMarked = true;
    if (field.flaws & Flaw.illegal) this.flaw = 'illegal character in a header value';
    if (kind !== NameKind.regular && !this.checkSpecial(kind, field)) return;
    if (this.count < this.fields.length) this.fields[this.count] = field;
    else this.fields.push(field);
    this.count++;
  }

  trim(): void {
    if (this.fields.length !== this.count) this.fields.length = this.count;
  }

  find(name: FieldName): Field | null {
    const fields = this.fields;
    for (let i = 0; i < fields.length; i++) if (fields[i].name === name) return fields[i];
    return null;
  }

  /** The value of a list header, whose lines mean what they would as one (RFC 9110 section 5.3); '' without it. */
  joined(name: FieldName): string {
    const fields = this.fields;
    let list = '';
    for (let i = 0; i < fields.length; i++) {
      if (fields[i].name === name) list = list === '' ? fields[i].value : `${list}, ${fields[i].value}`;
    }
    return list;
  }

  /** Why this is not a well-formed request, or ''. */
  requestFlaw(): string {
    if (this.flaw !== '' || this.tooLarge) return this.flaw;
    const { method, scheme, path } = this;
    if (method === null || this.statusField !== null) return 'not a request';
    if (!(method.memo ??= isLowerCaseToken(method.value.toLowerCase()))) return 'bad :method';
    if (method.value === 'CONNECT') return scheme === null && path === null && this.authority ? '' : 'bad CONNECT';
    if (scheme === null || path === null || scheme.value === '' || path.value === '') return 'no :scheme or :path';
    const isAbsolute = path.value.charCodeAt(0) === 47;
    return isAbsolute || (path.value === '*' && method.value === 'OPTIONS') ? '' : 'bad :path';
  }

  /** Why this is not a well-formed response, or ''. */
  responseFlaw(): string {
    if (this.tooLarge) return 'header list too large';
    if (this.flaw !== '') return this.flaw;
    if (this.statusField === null || this.hasRequestPseudo()) return 'not a response';
    return this.statusField.value.length !== 3 || this.status < 100 || this.status === 101 ? 'bad :status' : '';
  }

  /** Why these are not well-formed trailers, or ''. */
  trailersFlaw(): string {
    if (this.tooLarge) return 'header list too large';
    return this.statusField !== null || this.hasRequestPseudo() ? 'pseudo-header in trailers' : this.flaw;
  }

  private hasRequestPseudo(): boolean {
    const hasAuthority = this.authority !== null && this.authority.name.kind === NameKind.authority;
    return hasAuthority || this.method !== null || this.scheme !== null || this.path !== null;
  }

  private addPseudo(kind: number, field: Field): void {
    let earlier: Field | null;
    if (kind === NameKind.status) {
      earlier = this.statusField;
      this.statusField = field;
      this.status = numberIn(field);
    } else if (kind === NameKind.method) {
      earlier = this.method;
      this.method = field;
    } else if (kind === NameKind.scheme) {
      earlier = this.scheme;
      this.scheme = field;
    } else if (kind === NameKind.authority) {
      earlier = this.authority;
      this.authority = field;
    } else {
      earlier = this.path;
      this.path = field;
    }
    if (earlier !== null || this.count > 0) this.flaw = 'pseudo-header repeated or out of place';
    if (field.flaws !== 0) this.flaw = 'illegal character in a pseudo-header';
  }

  /** Returns whether to keep the field. */
  private checkSpecial(kind: number, field: Field): boolean {
    if (kind === NameKind.contentLength) {
      const length = numberIn(field);
      const isRepeat = this.contentLength >= 0;
      if (length < 0 || (isRepeat && this.contentLength !== length)) this.flaw = 'bad content-length';
      this.contentLength = length;
      // nghttp2 refuses a message that has it twice, even with one value, or where RFC 9110 section 8.6 forbids it.
      if (isRepeat || this.status === 204 || (this.status > 0 && this.status < 200)) return false;
    } else if (kind === NameKind.host) {
      this.authority ??= field;
      if (this.authority.value.toLowerCase() !== field.value.toLowerCase()) this.flaw = 'host differs from :authority';
    } else if (kind !== NameKind.te || field.value.toLowerCase() !== 'trailers') {
      this.flaw = 'forbidden header name';
    }
    return true;
  }
}
