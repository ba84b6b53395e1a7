import type { IncomingMessage, ServerResponse } from 'node:http';
import { NO_BYTES } from '../../../http2/byte-queue.ts';
import { clock } from '../../../http2/clock.ts';
import type { FieldList } from '../../../http2/field-list.ts';
import type { Field } from '../../../http2/field.ts';
import type { HeadLimits } from '../../../http2/head.ts';
import { DEFAULT_WINDOW } from '../../../http2/protocol.ts';
import { DEAF, type AbortKind, type Exchange } from '../../../http2/stream.ts';
import { problemBody, type Problem } from '../../../sbi/problem.ts';
import { headerLines, trailersHead } from './heads.ts';
import { STATUS_CODES } from './node-http.ts';

/** How long an answered request may go on uploading. Closing at once could lose the answer to a TCP reset. */
const UPLOAD_GRACE_MS = 1000;

/** An HTTP/1.1 request and its response, made to look like an HTTP/2 stream. */
export class Http1Exchange implements Exchange {
  handler = DEAF;
  readonly request: IncomingMessage;
  readonly response: ServerResponse;
  readonly hasBody: boolean;
  private readonly onOver: () => void;
  /** The request and the response, of which each takes itself off when it has ended. */
  private openHalves = 2;
  /** Stands in for the stream window: reading pauses while the handler has this much to deal with. */
  private unreplenishedBytes = 0;
  /** When the response last moved, or the handler let go. */
  private activeAt = clock.now;

  /** `onOver` is called once the request has been read and the response written, both whole. */
  constructor(request: IncomingMessage, response: ServerResponse, onOver: () => void) {
    const { headers } = request;
    this.request = request;
    this.response = response;
    this.onOver = onOver;
    this.hasBody = headers['transfer-encoding'] !== undefined || Number(headers['content-length'] ?? 0) > 0;
    response.sendDate = false;
  }

  get isBackedUp(): boolean {
    return this.response.writableNeedDrain;
  }

  /** Starts to deliver the body, from the next tick on. */
  open(limits: HeadLimits): void {
    this.activeAt = clock.now;
    this.request.on('data', (chunk: Buffer) => this.onChunk(chunk));
    this.request.on('end', () => this.onRequestEnd(limits));
    this.response.on('finish', () => this.endHalf());
    this.response.on('drain', () => {
      this.activeAt = clock.update();
      this.handler.onDrain();
    });
  }

  sendHeaders({ fields, count, encodedField }: FieldList, last: boolean): void {
    const status = Number(fields[0].value);
    const lines = headerLines(fields.slice(1, count).concat(encodedField ?? []));
    if (status < 200) return this.sendInterim(status, lines);
    this.activeAt = clock.now;
    this.response.writeHead(status, lines.flat());
    if (last) return void this.response.end();
    // Corked, so that a body that comes in this same tick shares the head's write.
    const { socket } = this.request;
    socket.cork();
    this.response.flushHeaders();
    process.nextTick(() => socket.uncork());
  }

  sendData(bytes: Buffer, start: number, end: number, last: boolean): void {
    if (!this.isBackedUp) this.activeAt = clock.now;
    const copy = Buffer.from(bytes.subarray(start, end));
    if (last) this.response.end(copy);
    else this.response.write(copy);
  }

  sendTrailers(fields: readonly Field[]): void {
    this.response.addTrailers(headerLines(fields));
    this.response.end();
  }

  replenish(): void {
    this.unreplenishedBytes = 0;
    this.request.resume();
  }

  /** HTTP/1.1 can give up a request only by giving up the connection. */
  reset(): void {
    this.handler = DEAF;
    this.request.socket.destroy();
  }

  detach(): void {
    this.handler = DEAF;
    this.activeAt = clock.now;
    this.replenish();
  }

  /** Answers a request that cannot be made into an HTTP/2 one. */
  refuse(problem: Problem): void {
    this.response.statusCode = problem.status;
    this.response.setHeader('content-type', 'application/problem+json').end(problemBody(problem));
  }

  /** Tells the handler that the exchange will not be finished. */
  abandon(kind: AbortKind, detail: string): void {
    const { handler } = this;
    this.handler = DEAF;
    handler.onAbort(kind, detail);
  }

  sweep(stallTimeoutMs: number): void {
    const { response } = this;
    const stillMs = clock.now - this.activeAt;
    if (response.writableFinished) {
      if (this.handler === DEAF && !this.request.complete && stillMs > UPLOAD_GRACE_MS) this.reset();
    } else if ((this.isBackedUp || response.writableEnded) && stillMs > stallTimeoutMs) {
      this.fail('stalled', 'the peer stopped taking the body');
    }
  }

  /** RFC 9110 section 15.2. HTTP/1.0 knows none, we send 100 ourselves, and a consumer that lags can do without. */
  private sendInterim(status: number, lines: [string, string][]): void {
    const { socket, httpVersion } = this.request;
    if (status <= 101 || httpVersion === '1.0' || !socket.writable || socket.writableNeedDrain) return;
    const fields = lines.flatMap(([name, value]) => (name === 'content-length' ? [] : `${name}: ${value}\r\n`));
    socket.write(`HTTP/1.1 ${status} ${STATUS_CODES[status] ?? ''}\r\n${fields.join('')}\r\n`, 'latin1');
  }

  private onChunk(chunk: Buffer): void {
    if (this.handler === DEAF) return;
    clock.update();
    this.unreplenishedBytes += chunk.length;
    this.handler.onData(chunk, 0, chunk.length, false);
    if (this.unreplenishedBytes >= DEFAULT_WINDOW) this.request.pause();
  }

  private onRequestEnd(limits: HeadLimits): void {
    clock.update();
    if (this.request.rawTrailers.length > 0) {
      const trailers = trailersHead(this.request, limits);
      const flaw = trailers.trailersFlaw();
      if (flaw !== '') return this.fail('malformed', flaw);
      this.handler.onTrailers(trailers);
    } else if (this.hasBody) {
      this.handler.onData(NO_BYTES, 0, 0, true);
    }
    this.endHalf();
  }

  private fail(kind: AbortKind, detail: string): void {
    this.abandon(kind, detail);
    this.reset();
  }

  private endHalf(): void {
    if (--this.openHalves === 0) this.onOver();
  }
}
