/** What HTTP/2 itself has to know about a header name. Pseudo-headers come first. */
export const NameKind = {
  method: 0,
  scheme: 1,
  authority: 2,
  path: 3,
  status: 4,
  regular: 5,
  contentLength: 6,
  host: 7,
  te: 8,
  /** Malformed, an unknown pseudo-header, or meaningful only to an HTTP/1.1 connection. */
  forbidden: 9,
} as const;

const KINDS = new Map<string, number>([
  [':method', NameKind.method],
  [':scheme', NameKind.scheme],
  [':authority', NameKind.authority],
  [':path', NameKind.path],
  [':status', NameKind.status],
  ['content-length', NameKind.contentLength],
  ['host', NameKind.host],
  ['te', NameKind.te],
  ...['connection', 'keep-alive', 'proxy-connection', 'transfer-encoding', 'upgrade'].map(
    (name) => [name, NameKind.forbidden] as const,
  ),
]);

const SECRETS = new Set(['authorization', 'proxy-authorization', 'cookie', 'set-cookie']);
const TOKEN_PUNCTUATION = "!#$%&'*+-.^_`|~";

/** Whether the text is a token of RFC 9110 without capitals. */
export function isLowerCaseToken(text: string): boolean {
  for (const char of text) {
    if (!((char >= 'a' && char <= 'z') || (char >= '0' && char <= '9') || TOKEN_PUNCTUATION.includes(char)))
      return false;
  }
  return text !== '';
}

let nextSerial = 0;

/** Goes up when a name is registered, marked or made secret. Whoever keeps decoded fields for later messages watches it. */
export const nameRegistry = { version: 0 };

/** A header name, with everything about it worked out once. */
export class FieldName {
  readonly text: string;
  readonly kind: number;
  readonly serial = (nextSerial = (nextSerial + 1) & 0xfffffff);
  /** Its values name a subscriber or a moment. Remembering them would only push out those that repeat. */
  isVolatile: boolean;
  staticIndex = 0;
  /** Its bytes in a literal, kept once it has been sent. */
  encoded: Uint8Array | null = null;
  /** The application's own classification; -1 until it sets one. */
  role = -1;
  private isMarked = false;
  private isSecret: boolean;

  constructor(text: string) {
    this.text = text;
    this.kind = KINDS.get(text) ?? (isLowerCaseToken(text) ? NameKind.regular : NameKind.forbidden);
    this.isSecret = SECRETS.has(text);
    this.isVolatile = this.kind === NameKind.path;
  }

  /** The application sets it, and can then pass on a Head that has no marked name without looking through it. */
  get marked(): boolean {
    return this.isMarked;
  }

  set marked(isMarked: boolean) {
    this.isMarked = isMarked;
    nameRegistry.version++;
  }

  /** Its values never enter a compression table, where consumers that share a connection could probe them. */
  get secret(): boolean {
    return this.isSecret;
  }

  set secret(isSecret: boolean) {
    this.isSecret = isSecret;
    nameRegistry.version++;
  }
}

const MAX_PEER_NAMES = 1024;
const MAX_PEER_NAME_LENGTH = 128;
const ownNames = new Map<string, FieldName>();
const peerNames = new Map<string, FieldName>();

/**
 * Registers a name of the code's or the configuration's, for good: never pass a peer's text. Every message that is decoded
 * from then on has this one FieldName for it, so compare with ===.
 */
export function fieldName(text: string): FieldName {
  let name = ownNames.get(text);
  if (name === undefined) {
    ownNames.set(text, (name = new FieldName(text)));
    nameRegistry.version++;
  }
  return name;
}

/** The FieldName for a name that a peer sent. */
export function peerFieldName(text: string): FieldName {
  let name = ownNames.get(text) ?? peerNames.get(text);
  if (name === undefined) {
    name = new FieldName(text);
    if (peerNames.size === MAX_PEER_NAMES) peerNames.clear();
    if (text.length <= MAX_PEER_NAME_LENGTH) peerNames.set(text, name);
  }
  return name;
}

/** What a value's bytes rule out, as bits. */
export const Flaw = {
  /** A control character other than tab, or white space at either end. */
  illegal: 1,
  /** White space, which a pseudo-header may not hold. */
  spaced: 2,
} as const;

/** A field enters our compression tables once it has been seen this often; before that it would only evict others. */
export const SIGHTINGS_TO_INDEX = 3;

/**
 * One header line. Repeats of a line decode to the same object, on whichever connection they come, so that work on
 * it (validating, parsing, finding it in a compression table) is done once and not once per request.
 */
export class Field {
  readonly name: FieldName;
  /** One character per byte. */
  readonly value: string;
  readonly flaws: number;
  /** As HPACK and SETTINGS_MAX_HEADER_LIST_SIZE count it. */
  readonly size: number;
  sightings = 0;
  /** Set only by whoever makes the field, before anything shares it. */
  neverIndex: boolean;
  staticIndex = 0;
  /** Where encoders look for it; see HpackEncoder. */
  slot = 0;
  /** Its bytes as a literal, kept once it has repeated and still had to be sent in full. */
  literal = '';
  /** Whatever the application derived from the value. The name decides the type. */
  memo: unknown = undefined;

  constructor(name: FieldName, value: string, flaws = 0) {
    this.name = name;
    this.value = value;
    this.flaws = flaws;
    this.size = name.text.length + value.length + 32;
    this.neverIndex = name.secret;
  }
}

/** The field as it would be decoded now: itself, or a copy if its name has since been registered or made secret. */
export function withCurrentName(field: Field): Field {
  const name = ownNames.get(field.name.text) ?? field.name;
  return name === field.name && (field.neverIndex || !name.secret) ? field : new Field(name, field.value, field.flaws);
}

/** A field of ours that will be sent many times. */
export function constantField(name: FieldName, value: string): Field {
  const field = new Field(name, value);
  field.sightings = SIGHTINGS_TO_INDEX;
  return field;
}

const MAX_SHARED_FIELDS = 8192;
const sharedFields = new Map<string, Field>();

/** The same, for a value that is arrived at in several places. Compression tables know a field by its identity. */
export function sharedField(name: FieldName, value: string): Field {
  const key = `${name.text} ${value}`;
  if (sharedFields.size === MAX_SHARED_FIELDS) sharedFields.clear();
  if (!sharedFields.has(key)) sharedFields.set(key, constantField(name, value));
  return sharedFields.get(key)!;
}
