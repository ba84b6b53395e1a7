// Which endpoints have rows of their own in a worker's sheet, and when they give them up.
import { statusLabel } from './buckets.ts';
import { OVERFLOW_LABEL, type CounterSheet } from './counter-sheet.ts';
import { ENDPOINT_ROW, NO_ENDPOINT, NOT_APPLICABLE, REPLY_ROW, type RowKind } from './traffic-rows.ts';

export const NO_ROW = -1;
/** Consumers choose these addresses, so they have an allowance of their own and cannot crowd out known producers. */
const MAX_CATCH_ALL_ENDPOINTS = 200;
const SWEEP_MS = 5000;
/** An endpoint that is not in the routing table loses its rows after this long without a request. */
const IDLE_MS = 10 * 60_000;
/** The same when rows are short, for one that only a discovery answer named. One that has left the table goes at once. */
const IDLE_WHEN_SHORT_MS = 60_000;
/** After a search for rows that found none. */
const SEARCH_PAUSE_MS = 1000;

/** What the worker knows of the endpoints that it counts. */
export interface EndpointUse {
  /** Whether the routing table has it. */
  isListed(nfInstanceId: string, serviceInstanceId: string, address: string): boolean;
  /** The rows that requests in flight may still count in. */
  rowsInFlight(): Iterable<number>;
}

const ALL_LISTED: EndpointUse = { isListed: () => true, rowsInFlight: () => [] };

/** The rows below a service's or an endpoint's, one per status. */
export class StatusRows {
  private readonly sheet: CounterSheet;
  private readonly kind: RowKind;
  private readonly labels: readonly string[];
  private readonly offsets = new Map<number, number>();
  private readonly opened = new Set<string>();

  constructor(sheet: CounterSheet, kind: RowKind, labels: readonly string[]) {
    this.sheet = sheet;
    this.kind = kind;
    this.labels = labels;
  }

  rowOf(status: number): number {
    let offset = this.offsets.get(status);
    if (offset === undefined) {
      const text = statusLabel(status);
      offset = this.open(text);
      if (!text.endsWith('x')) this.offsets.set(status, offset);
    }
    return offset;
  }

  open(status: string): number {
    this.opened.add(status);
    return this.sheet.offsetOf(this.kind.name, [...this.labels, status], this.kind.width);
  }

  close(): void {
    for (const status of this.opened) this.sheet.close(this.kind.name, [...this.labels, status]);
  }
}

interface CountedEndpoint {
  readonly row: number;
  /** Those of ENDPOINT_ROW. */
  readonly labels: readonly string[];
  wasListed: boolean;
  /** A sum of its counts, and when that was last seen to change. */
  activity: number;
  activeAt: number;
}

const isStandIn = ([, , address]: readonly string[]): boolean => address === NO_ENDPOINT || address === OVERFLOW_LABEL;
const allowanceOf = (labels: readonly string[]) => (labels[3] === NOT_APPLICABLE ? 'catchAll' : 'profiled');

export class EndpointRows {
  private readonly sheet: CounterSheet;
  private readonly use: EndpointUse;
  private readonly onClosed: () => void;
  private readonly room: { profiled: number; catchAll: number };
  private readonly endpoints = new Map<string, CountedEndpoint>();
  private readonly replies = new Map<number, StatusRows>();
  /** An endpoint in a profile has been refused a row, and none has come free since. */
  private isShort = false;
  private sweepAt = 0;
  private searchAt = 0;

  /** When `onClosed` is called, whoever kept a row, or was refused one, must ask again. */
  constructor(sheet: CounterSheet, maxEndpoints: number, use = ALL_LISTED, onClosed = (): void => {}, now = 0) {
    this.sheet = sheet;
    this.use = use;
    this.onClosed = onClosed;
    this.room = { profiled: maxEndpoints, catchAll: MAX_CATCH_ALL_ENDPOINTS };
    // The rows of the worker that this one replaces. It may have died as it closed the reply row that one points at.
    for (const labels of sheet.openRows(ENDPOINT_ROW.name)) {
      if (!isStandIn(labels)) sheet.cells[this.add(labels, true, now) + ENDPOINT_ROW.lastStatus] = 0;
    }
    for (const labels of sheet.openRows(REPLY_ROW.name)) {
      const endpoint = this.endpoints.get(labels.slice(0, -1).join('\n'));
      if (endpoint !== undefined) this.replies.get(endpoint.row)!.open(labels.at(-1)!);
    }
  }

  /** NO_ROW if there is no room for it. */
  rowOf(labels: readonly string[], now: number): number {
    const known = this.endpoints.get(labels.join('\n'));
    if (known !== undefined) return known.row;
    const allowance = allowanceOf(labels);
    if (allowance === 'profiled' && this.room.profiled <= 0) {
      this.isShort = true;
      if (now >= this.searchAt && !this.closeDeparted(now)) this.searchAt = now + SEARCH_PAUSE_MS;
    }
    return this.room[allowance] > 0 ? this.add(labels, this.isListed(labels), now) : NO_ROW;
  }

  /** Called from outside, it gives a row that takes no room and is never closed. */
  open(labels: readonly string[]): number {
    const row = this.sheet.offsetOf(ENDPOINT_ROW.name, labels, ENDPOINT_ROW.width);
    this.replies.set(row, new StatusRows(this.sheet, REPLY_ROW, labels));
    return row;
  }

  replyRow(endpointRow: number, status: number): number {
    return this.replies.get(endpointRow)!.rowOf(status);
  }

  sweep(now: number): void {
    if (now >= this.sweepAt) this.closeDeparted(now);
  }

  private add(labels: readonly string[], wasListed: boolean, now: number): number {
    const row = this.open(labels);
    // A sheet that is full gives a row that many share.
    if (!this.sheet.isOpen(ENDPOINT_ROW.name, labels)) return row;
    this.room[allowanceOf(labels)]--;
    this.endpoints.set(labels.join('\n'), { row, labels, wasListed, activity: 0, activeAt: now });
    return row;
  }

  private isListed([, , address, nfInstanceId, serviceInstanceId]: readonly string[]): boolean {
    return nfInstanceId !== NOT_APPLICABLE && this.use.isListed(nfInstanceId, serviceInstanceId, address);
  }

  /** Returns whether it closed any. */
  private closeDeparted(now: number): boolean {
    this.sweepAt = now + SWEEP_MS;
    let inFlight: Set<number> | undefined;
    const before = this.endpoints.size;
    for (const [key, endpoint] of this.endpoints) {
      const { row, labels } = endpoint;
      if (!this.hasDeparted(endpoint, now) || (inFlight ??= new Set(this.use.rowsInFlight())).has(row)) continue;
      this.replies.get(row)!.close();
      this.sheet.close(ENDPOINT_ROW.name, labels);
      this.replies.delete(row);
      this.endpoints.delete(key);
      this.room[allowanceOf(labels)]++;
    }
    if (this.endpoints.size === before) return false;
    if (this.room.profiled > 0) this.isShort = false;
    this.onClosed();
    return true;
  }

  private hasDeparted(endpoint: CountedEndpoint, now: number): boolean {
    const { row, labels } = endpoint;
    const { cells } = this.sheet;
    const activity = cells[row + ENDPOINT_ROW.sent] + cells[row + ENDPOINT_ROW.sendFailed];
    if (activity !== endpoint.activity) Object.assign(endpoint, { activity, activeAt: now });
    const idleMs = now - endpoint.activeAt;
    const isWanted = this.isShort && allowanceOf(labels) === 'profiled';
    if (idleMs < IDLE_MS && !isWanted) return false;
    if (!this.isListed(labels)) return endpoint.wasListed || idleMs >= IDLE_WHEN_SHORT_MS;
    // It need not be looked up again until it has been idle as long once more.
    Object.assign(endpoint, { wasListed: true, activeAt: now });
    return false;
  }
}
