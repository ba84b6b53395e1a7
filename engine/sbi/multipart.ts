/** The value of a Content-Type parameter, without quotes, or ''. */
function parameter(contentType: string, name: string): string {
  for (const item of contentType.split(';')) {
    const equals = item.indexOf('=');
    if (item.slice(0, equals).trim().toLowerCase() !== name) continue;
    const value = item.slice(equals + 1).trim();
    return value.startsWith('"') ? value.slice(1, -1) : value;
  }
  return '';
}

/** The value of a field among a part's headers, or ''. All in lower case; `field` is `\r\nname:`. */
function header(headers: string, field: string): string {
  const at = headers.indexOf(field);
  if (at < 0) return '';
  const end = headers.indexOf('\r\n', at + field.length);
  return headers.slice(at + field.length, end < 0 ? headers.length : end).trim();
}

const bareId = (id: string): string => (id.startsWith('<') ? id.slice(1, -1) : id);

/** Bounds the work that one body can cause. */
const MAX_PARTS = 16;

/** The content of the JSON part that `start` names (RFC 2387), or else of the first one. It may be cut off. */
export function jsonRootPart(body: Buffer, contentType: string): Buffer | null {
  const boundary = parameter(contentType, 'boundary');
  if (boundary === '') return null;
  const rootId = bareId(parameter(contentType, 'start').toLowerCase());
  const delimiter = `\r\n--${boundary}`;
  let first: Buffer | null = null;
  let at = body.indexOf(`--${boundary}`, 0, 'latin1');
  for (let parts = 0; at >= 0 && parts < MAX_PARTS; parts++) {
    const headersEnd = body.indexOf('\r\n\r\n', at, 'latin1');
    if (headersEnd < 0) break;
    const headers = body.toString('latin1', at, headersEnd).toLowerCase();
    at = body.indexOf(delimiter, headersEnd + 2, 'latin1');
    if (!header(headers, '\r\ncontent-type:').includes('json')) continue;
    const content = body.subarray(headersEnd + 4, at < 0 ? body.length : at);
    if (rootId === '' || bareId(header(headers, '\r\ncontent-id:')) === rootId) return content;
    first ??= content;
  }
  return first;
}
