import { clock, NO_TIME } from '../../http2/clock.ts';
import type { Head } from '../../http2/head.ts';
import { countLatency, doublingBucket, sizeBucket } from '../../telemetry/buckets.ts';
import { ENDPOINT_ROW, SERVICE_ROW } from '../../telemetry/traffic-rows.ts';
import type { AttemptSummary } from '../message/route.ts';
import type { ObservedTransaction } from './observed.ts';
import type { Recording } from './recording.ts';
import { NO_ROW, type ServiceCells } from './traffic-cells.ts';

const timeCell = (ms: number): number => doublingBucket(ms) * ENDPOINT_ROW.timeStride;

/** What RequestCounters would count of a request that is refused as soon as its head has come. */
export function countEarlyRefusal(cells: Float64Array, service: ServiceCells, head: Head, status: number): void {
  const { row, noEndpointRow } = service;
  cells[row + SERVICE_ROW.requests]++;
  cells[row + SERVICE_ROW.requestSizes + sizeBucket(head.contentLength)]++;
  cells[noEndpointRow + ENDPOINT_ROW.routingFailed]++;
  cells[service.refusalRow(status)]++;
  cells[noEndpointRow + ENDPOINT_ROW.answered]++;
  countLatency(cells, row + SERVICE_ROW.duration, 0);
}

/** Counts the steps of one transaction. It is the transaction's memo, and all that an ordinary request allocates here. */
export class RequestCounters {
  readonly service: ServiceCells;
  /** Null unless a trace, the access log or a followed subscriber may want this transaction. */
  recording: Recording | null = null;
  private readonly cells: Float64Array;
  /** That of the latest attempt. */
  endpointRow = NO_ROW;
  private sizeCounted = false;
  private everSent = false;
  private attemptSent = false;
  // A producer's response is counted by size, which is certain only at its end.
  private replyStatus = 0;
  private replyDeclaredBytes = 0;
  private repliedAt = NO_TIME;

  constructor(cells: Float64Array, service: ServiceCells, { contentLength, method }: Head) {
    this.cells = cells;
    this.service = service;
    cells[service.row + SERVICE_ROW.requests]++;
    if (contentLength >= 0 || method?.value === 'GET') this.countRequestSize(contentLength);
  }

  onAttempt(endpointRow: number, { number, route }: AttemptSummary): void {
    if (this.replyStatus !== 0) this.countReply(this.replyDeclaredBytes);
    this.endpointRow = endpointRow;
    this.attemptSent = false;
    if (number === 1 && !route.destination.configured) this.cells[endpointRow + ENDPOINT_ROW.catchAll]++;
  }

  onSent({ startedAt }: ObservedTransaction): void {
    const { cells, endpointRow } = this;
    cells[endpointRow + ENDPOINT_ROW.sent]++;
    if (!this.everSent) cells[endpointRow + ENDPOINT_ROW.requestTimes + timeCell(clock.now - startedAt)]++;
    this.everSent = this.attemptSent = true;
  }

  onAttemptEnd({ startedAt, failure }: AttemptSummary, response: Head | null): void {
    const { now } = clock;
    if (response !== null) {
      this.replyStatus = response.status;
      this.replyDeclaredBytes = response.contentLength;
      this.repliedAt = now;
    } else if (failure === null) {
      return;
    } else if (!this.attemptSent || failure.kind === 'connection' || failure.kind === 'refused') {
      this.cells[this.endpointRow + ENDPOINT_ROW.sendFailed]++;
    }
    countLatency(this.cells, this.service.row + SERVICE_ROW.attemptDuration, now - startedAt);
  }

  onEnd(transaction: ObservedTransaction): void {
    const { status, problem } = transaction;
    const { cells, service, endpointRow } = this;
    const { now } = clock;
    const relayed = this.replyStatus !== 0 && status !== 0 && problem === null;
    if (!this.sizeCounted) this.countRequestSize(transaction.request.body?.size ?? 0);
    if (this.replyStatus !== 0) this.countReply(relayed ? transaction.responseBytes : this.replyDeclaredBytes);
    if (relayed) cells[endpointRow + ENDPOINT_ROW.responseTimes + timeCell(now - this.repliedAt)]++;
    if (problem !== null || transaction.abortedBy === 'scp') {
      cells[(endpointRow === NO_ROW ? service.noEndpointRow : endpointRow) + ENDPOINT_ROW.routingFailed]++;
    }
    if (status === 0) return;
    cells[service.answerRow(status)]++;
    cells[(relayed ? endpointRow : service.noEndpointRow) + ENDPOINT_ROW.answered]++;
    countLatency(cells, service.row + SERVICE_ROW.duration, now - transaction.startedAt);
  }

  private countRequestSize(bytes: number): void {
    this.sizeCounted = true;
    this.cells[this.service.row + SERVICE_ROW.requestSizes + sizeBucket(bytes)]++;
  }

  private countReply(bytes: number): void {
    this.cells[this.service.replyRow(this.endpointRow, this.replyStatus) + sizeBucket(bytes)]++;
    this.replyStatus = 0;
  }
}
