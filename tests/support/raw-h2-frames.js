// HTTP/2 frames and header blocks as bytes, with no check on what they say.

const words = (text) => text.split(/\s+/);
const TYPES = words('DATA HEADERS PRIORITY RST_STREAM SETTINGS PUSH_PROMISE PING GOAWAY WINDOW_UPDATE CONTINUATION');
const SETTINGS = words(
  '- headerTableSize enablePush maxConcurrentStreams initialWindowSize maxFrameSize maxHeaderListSize',
);
export const CODES = words(`NO_ERROR PROTOCOL_ERROR INTERNAL_ERROR FLOW_CONTROL_ERROR SETTINGS_TIMEOUT STREAM_CLOSED
  FRAME_SIZE_ERROR REFUSED_STREAM CANCEL COMPRESSION_ERROR CONNECT_ERROR ENHANCE_YOUR_CALM`);

export const PREFACE = Buffer.from('PRI * HTTP/2.0\r\n\r\nSM\r\n\r\n');
export const END_STREAM = 0x1;
export const ACK = 0x1;
export const END_HEADERS = 0x4;
export const PADDED = 0x8;
export const PRIORITY = 0x20;
const MAX_PAYLOAD = 16_384;

export const GET = { ':method': 'GET', ':scheme': 'http', ':authority': 'nf.test', ':path': '/' };
export const POST = { ...GET, ':method': 'POST' };

const pairs = (fields) => (Array.isArray(fields) ? fields : Object.entries(fields));

export function uint32s(...numbers) {
  const bytes = Buffer.alloc(numbers.length * 4);
  numbers.forEach((number, i) => bytes.writeUInt32BE(number, i * 4));
  return bytes;
}

/** `type` is a name or a number. */
export function frame(type, flags, id, payload = []) {
  const body = Buffer.from(payload);
  const header = Buffer.alloc(9);
  header.writeUIntBE(body.length, 0, 3);
  header[3] = typeof type === 'number' ? type : TYPES.indexOf(type);
  header[4] = flags;
  header.writeUInt32BE(id, 5);
  return Buffer.concat([header, body]);
}

/** `values` is an object, or pairs where a setting repeats. */
export function settingsPayload(values) {
  const entry = ([name, value]) => Buffer.from([0, SETTINGS.indexOf(name), ...uint32s(value)]);
  return Buffer.concat(pairs(values).map(entry));
}

/** An HPACK integer, after the `pattern` bits of its first byte. */
export function integer(pattern, prefixBits, value) {
  const most = 2 ** prefixBits - 1;
  if (value < most) return Buffer.of(pattern | value);
  const bytes = [pattern | most];
  for (value -= most; value >= 128; value = Math.floor(value / 128)) bytes.push(128 + (value % 128));
  return Buffer.from([...bytes, value]);
}

const string = (text) => Buffer.concat([integer(0, 7, text.length), Buffer.from(text, 'latin1')]);

/** A literal field. `pattern` 0x40 adds it to the table, and 0x10 marks it as never to be indexed. */
export const literal = (name, value, pattern = 0) =>
  Buffer.concat([Buffer.of(pattern), string(name), string(String(value))]);

/** A header block of plain literals, from an object or pairs. Fields whose value is undefined are left out. */
export function block(fields) {
  if (Buffer.isBuffer(fields)) return fields;
  const present = pairs(fields).filter(([, value]) => value !== undefined);
  return Buffer.concat(present.map(([name, value]) => literal(name, value)));
}

function inFrames(bytes, build) {
  const count = Math.max(1, Math.ceil(bytes.length / MAX_PAYLOAD));
  const piece = (i) => bytes.subarray(i * MAX_PAYLOAD, (i + 1) * MAX_PAYLOAD);
  return Buffer.concat(Array.from({ length: count }, (_, i) => build(piece(i), i === 0, i === count - 1)));
}

/** HEADERS, and CONTINUATION if it takes more than one frame. */
export const headers = (id, fields, end = false) =>
  inFrames(block(fields), (piece, first, last) =>
    frame(first ? 'HEADERS' : 'CONTINUATION', (first && end ? END_STREAM : 0) | (last ? END_HEADERS : 0), id, piece),
  );

export const data = (id, body, end = false) =>
  inFrames(Buffer.from(body), (piece, _first, last) => frame('DATA', last && end ? END_STREAM : 0, id, piece));

export const reset = (id, code = 'CANCEL') => frame('RST_STREAM', 0, id, uint32s(CODES.indexOf(code)));

export const padded = (payload, padding) =>
  Buffer.concat([Buffer.of(padding), Buffer.from(payload), Buffer.alloc(padding)]);

function details(type, flags, payload) {
  switch (type) {
    case 'DATA':
    case 'HEADERS':
      return { end: (flags & END_STREAM) !== 0 };
    case 'RST_STREAM':
      return { code: CODES[payload.readUInt32BE(0)] };
    case 'GOAWAY':
      return {
        lastId: payload.readUInt32BE(0),
        code: CODES[payload.readUInt32BE(4)],
        reason: `${payload.subarray(8)}`,
      };
    case 'WINDOW_UPDATE':
      return { increment: payload.readUInt32BE(0) };
    case 'PING':
      return { ack: (flags & ACK) !== 0 };
    case 'SETTINGS': {
      const entry = (_, i) => [SETTINGS[payload.readUInt16BE(i * 6)], payload.readUInt32BE(i * 6 + 2)];
      return {
        ack: (flags & ACK) !== 0,
        settings: Object.fromEntries(Array.from({ length: payload.length / 6 }, entry)),
      };
    }
  }
}

/** The whole frames at the start of `bytes`, and what is left. */
export function parseFrames(bytes) {
  const frames = [];
  while (bytes.length >= 9 && bytes.length >= 9 + bytes.readUIntBE(0, 3)) {
    const payload = bytes.subarray(9, 9 + bytes.readUIntBE(0, 3));
    const [type, flags] = [TYPES[bytes[3]], bytes[4]];
    frames.push({ type, flags, id: bytes.readUInt32BE(5), payload, ...details(type, flags, payload) });
    bytes = bytes.subarray(9 + payload.length);
  }
  return { frames, rest: bytes };
}
