// Where in the sheet a service and an endpoint are counted. Each is looked up once, and then kept on the routing
// table's own object, so that counting a request takes no hashing.
import type { ServiceRules } from '../../routing/rules.ts';
import { joinHostPort } from '../../sbi/api-root.ts';
import { statusLabel } from '../../telemetry/buckets.ts';
import { OVERFLOW_LABEL, type CounterSheet } from '../../telemetry/counter-sheet.ts';
import {
  ANSWER_ROW,
  ENDPOINT_ROW,
  NO_ENDPOINT,
  NOT_APPLICABLE,
  REPLY_ROW,
  SERVICE_ROW,
  type RowKind,
} from '../../telemetry/traffic-rows.ts';
import type { Target } from '../message/target.ts';

const MAX_SERVICES = 512;
/** Consumers choose these addresses, so they have an allowance of their own and cannot crowd out known producers. */
const MAX_CATCH_ALL_ENDPOINTS = 200;
const MAX_LABEL_LENGTH = 128;
export const NO_ROW = -1;

const label = (text: string): string => text.slice(0, MAX_LABEL_LENGTH) || NOT_APPLICABLE;

export const addressOf = ({ host, port }: Target): string => joinHostPort(host, port);

/** The rows below a service's or an endpoint's, one per status. */
class StatusRows {
  private readonly sheet: CounterSheet;
  private readonly kind: RowKind;
  private readonly labels: readonly string[];
  private readonly offsets = new Map<number, number>();

  constructor(sheet: CounterSheet, kind: RowKind, labels: readonly string[]) {
    this.sheet = sheet;
    this.kind = kind;
    this.labels = labels;
  }

  rowOf(status: number): number {
    let offset = this.offsets.get(status);
    if (offset === undefined) {
      const text = statusLabel(status);
      offset = this.sheet.offsetOf(this.kind.name, [...this.labels, text], this.kind.width);
      if (!text.endsWith('x')) this.offsets.set(status, offset);
    }
    return offset;
  }
}

/** The rows of one service. An endpoint is only the offset of its row: among thousands, an object is a cache miss. */
export class ServiceCells {
  readonly row: number;
  readonly nfType: string;
  readonly name: string;
  /** By their labels. */
  readonly endpointRows = new Map<string, number>();
  private readonly sheet: CounterSheet;
  private readonly answers: StatusRows;
  private readonly repliesByRow = new Map<number, StatusRows>();
  private lastStatus = 0;
  private lastAnswerRow = 0;
  private unroutedRow = NO_ROW;
  private overflowedRow = NO_ROW;

  constructor(sheet: CounterSheet, nfType: string, name: string) {
    this.row = sheet.offsetOf(SERVICE_ROW.name, [nfType, name], SERVICE_ROW.width);
    this.nfType = nfType;
    this.name = name;
    this.sheet = sheet;
    this.answers = new StatusRows(sheet, ANSWER_ROW, [nfType, name]);
  }

  /** For what happened at no endpoint. */
  get noEndpointRow(): number {
    if (this.unroutedRow === NO_ROW) this.unroutedRow = this.addStandIn(NO_ENDPOINT);
    return this.unroutedRow;
  }

  get overflowRow(): number {
    if (this.overflowedRow === NO_ROW) this.overflowedRow = this.addStandIn(OVERFLOW_LABEL);
    return this.overflowedRow;
  }

  answerRow(status: number): number {
    if (status !== this.lastStatus) [this.lastStatus, this.lastAnswerRow] = [status, this.answers.rowOf(status)];
    return this.lastAnswerRow;
  }

  replyRow(endpointRow: number, status: number): number {
    const { cells } = this.sheet;
    if (cells[endpointRow + ENDPOINT_ROW.lastStatus] !== status) {
      const replyRow = this.repliesByRow.get(endpointRow)!.rowOf(status);
      cells[endpointRow + ENDPOINT_ROW.lastReplyRow] = replyRow;
      cells[endpointRow + ENDPOINT_ROW.lastStatus] = status;
    }
    return cells[endpointRow + ENDPOINT_ROW.lastReplyRow] | 0;
  }

  addEndpointRow(endpoint: readonly string[]): number {
    const labels = [this.nfType, this.name, ...endpoint];
    const row = this.sheet.offsetOf(ENDPOINT_ROW.name, labels, ENDPOINT_ROW.width);
    this.repliesByRow.set(row, new StatusRows(this.sheet, REPLY_ROW, labels));
    return row;
  }

  private addStandIn(address: string): number {
    return this.addEndpointRow([address, NOT_APPLICABLE, NOT_APPLICABLE]);
  }
}

export class TrafficCells {
  private readonly sheet: CounterSheet;
  private readonly services = new Map<string, ServiceCells>();
  readonly unknownService: ServiceCells;
  private readonly room: { profiled: number; catchAll: number };

  constructor(sheet: CounterSheet, maxEndpoints: number) {
    this.sheet = sheet;
    this.room = { profiled: maxEndpoints, catchAll: MAX_CATCH_ALL_ENDPOINTS };
    this.unknownService = this.serviceNamed(NOT_APPLICABLE, OVERFLOW_LABEL);
    // The rows of the worker that this one replaces still count against the limits.
    for (const { family, labels } of sheet.rows().slice()) {
      if (family !== ENDPOINT_ROW.name) continue;
      const [nfType, name, ...endpoint] = labels;
      const service = this.serviceNamed(nfType, name);
      if (endpoint[0] !== NO_ENDPOINT && endpoint[0] !== OVERFLOW_LABEL) this.addEndpoint(service, endpoint);
    }
  }

  ofService(service: ServiceRules): ServiceCells {
    if (service.memo !== undefined) return service.memo as ServiceCells;
    const { name, nfType } = service;
    return (service.memo = name === '' ? this.unknownService : this.serviceNamed(label(nfType), label(name)));
  }

  endpointRow(service: ServiceCells, destination: Target): number {
    // An apiRoot that is in no profile may get the requests of several services.
    if (destination.memo === service) return destination.counterRow;
    const labels = [addressOf(destination), destination.nfInstanceId, destination.serviceInstanceId].map(label);
    destination.memo = service;
    return (destination.counterRow = service.endpointRows.get(labels.join(' ')) ?? this.addEndpoint(service, labels));
  }

  private serviceNamed(nfType: string, name: string): ServiceCells {
    const key = `${nfType} ${name}`;
    let service = this.services.get(key);
    if (service !== undefined) return service;
    if (this.services.size >= MAX_SERVICES) return this.unknownService;
    this.services.set(key, (service = new ServiceCells(this.sheet, nfType, name)));
    return service;
  }

  private addEndpoint(service: ServiceCells, labels: readonly string[]): number {
    const allowance = labels[1] === NOT_APPLICABLE ? 'catchAll' : 'profiled';
    if (this.room[allowance] === 0) return service.overflowRow;
    this.room[allowance]--;
    const row = service.addEndpointRow(labels);
    service.endpointRows.set(labels.join(' '), row);
    return row;
  }
}
