import type { FieldList } from './field-list.ts';
import type { Exchange } from './stream.ts';

/** A whole response that may be sent many times, and is never changed. Its body fits in one frame, and so does its head if it is repeated. */
export interface PreparedResponse {
  readonly head: FieldList;
  readonly body: Buffer;
}

/** The way that any exchange allows. `ServerConnection` has a quicker one for a request that is whole. */
export function sendPrepared(exchange: Exchange, { head, body }: PreparedResponse): void {
  exchange.sendHeaders(head, body.length === 0);
  if (body.length > 0) exchange.sendData(body, 0, body.length, true);
  exchange.detach();
}
