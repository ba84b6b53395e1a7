// Translates heads between HTTP/1.1 and HTTP/2 (RFC 9113 section 8.2.2, RFC 9112 section 3.2).
import type { IncomingMessage } from 'node:http';
import type { Gateway } from '../../../config/policy.ts';
import { peerFieldName, type Field } from '../../../http2/field.ts';
import { Head, type HeadLimits } from '../../../http2/head.ts';
import { flawsIn, internField } from '../../../http2/hpack/intern.ts';
import type { Problem } from '../../../sbi/problem.ts';

/** These describe one connection, or are meant for us. Host becomes :authority, and we answer Expect ourselves. */
const HOP_BY_HOP = new Set([
  'connection',
  'expect',
  'host',
  'http2-settings',
  'keep-alive',
  'proxy-authorization',
  'proxy-connection',
  'te',
  'transfer-encoding',
  'upgrade',
]);
const ABSOLUTE_FORM = /^(https?):\/\/([^/?#]+)([^#]*)$/i;
/** HTTP/2 lets a value hold control characters that HTTP/1.1 does not. */
const NOT_IN_HTTP1 = /[^\t -~\x80-\xff]/g;

export const malformed = (reason: string): Problem => ({
  status: 400,
  cause: 'INVALID_MSG_FORMAT',
  detail: `The HTTP/1.1 request is malformed: ${reason}`,
});
const ABSOLUTE_URL_OFF: Problem = {
  status: 400,
  cause: 'INVALID_MSG_FORMAT',
  detail: "The gateway's allow_absolute_url is off: send the path alone, and the producer in Host",
};
const HTTP1_OFF: Problem = { status: 505, detail: "The gateway's port.protocol is HTTP2" };
const UNKNOWN_CODING: Problem = { status: 501, detail: 'The only Transfer-Encoding that the SCP reads is chunked' };

/** Interned as HPACK's fields are, so that what routing has worked out from a value is kept. */
function fieldOf(name: string, value: string): Field {
  const bytes = Buffer.from(value, 'latin1');
  return internField(peerFieldName(name), bytes, 0, bytes.length, flawsIn(bytes, 0, bytes.length), false);
}

function addFields(head: Head, raw: readonly string[], connectionHeader = ''): Head {
  const named = connectionHeader.split(',').map((option) => option.trim().toLowerCase());
  for (let i = 0; i < raw.length; i += 2) {
    const name = raw[i].toLowerCase();
    if (!HOP_BY_HOP.has(name) && !named.includes(name)) head.add(fieldOf(name, raw[i + 1]));
  }
  return head;
}

export interface Translation {
  readonly limits: HeadLimits;
  /** That of the connection. An absolute URL names its own. */
  readonly scheme: string;
  readonly gateway: Gateway;
}

/** The request as an HTTP/2 consumer would have sent it, or why it cannot be. */
export function requestHead(request: IncomingMessage, translation: Translation): Head | Problem {
  const { headers, method = '', url = '' } = request;
  if (!translation.gateway.allowHttp1) return HTTP1_OFF;
  if ((headers['transfer-encoding']?.toLowerCase() ?? 'chunked') !== 'chunked') return UNKNOWN_CODING;
  if ((request.headersDistinct.host?.length ?? 0) > 1) return malformed('Host is repeated');
  if (headers.host === undefined && request.httpVersion === '1.1') return malformed('Host is missing');

  let { scheme } = translation;
  let authority = headers.host;
  let path = url;
  if (!url.startsWith('/') && url !== '*') {
    const parts = ABSOLUTE_FORM.exec(url);
    if (parts === null) return malformed('its target is neither a path nor an http or https URL');
    if (!translation.gateway.allowAbsoluteUrl) return ABSOLUTE_URL_OFF;
    scheme = parts[1].toLowerCase();
    authority = parts[2];
    path = parts[3].startsWith('/') ? parts[3] : `/${parts[3]}`;
    if (method === 'OPTIONS' && parts[3] === '') path = '*';
  }

  const head = new Head(translation.limits);
  head.add(fieldOf(':method', method));
  head.add(fieldOf(':scheme', scheme));
  if (authority) head.add(fieldOf(':authority', authority));
  head.add(fieldOf(':path', path));
  const flaw = addFields(head, request.rawHeaders, headers.connection).requestFlaw();
  return flaw === '' ? head : malformed(flaw);
}

export const trailersHead = ({ rawTrailers }: IncomingMessage, limits: HeadLimits): Head =>
  addFields(new Head(limits), rawTrailers);

/** Names and values for node:http. It refuses Trailer beside Content-Length, and nothing depends on that header. */
export function headerLines(fields: readonly Field[]): [name: string, value: string][] {
  return fields
    .filter(({ name }) => name.text !== 'trailer')
    .map(({ name, value }) => [name.text, value.replace(NOT_IN_HTTP1, ' ')]);
}
