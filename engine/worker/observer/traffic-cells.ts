// Where in the sheet a service and an endpoint are counted. Each is looked up once, and then kept on the routing
// table's own object, so that counting a request takes no hashing.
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
import type { ObservedDestination, ObservedService } from '../observed.ts';

const MAX_SERVICES = 512;
/** Consumers choose these addresses, so they have an allowance of their own and cannot crowd out known producers. */
const MAX_CATCH_ALL_ENDPOINTS = 200;
const MAX_LABEL_LENGTH = 128;

const label = (text: string): string => text.slice(0, MAX_LABEL_LENGTH) || NOT_APPLICABLE;

export const addressOf = ({ host, port }: ObservedDestination): string => joinHostPort(host, port);

/** A row, and below it one row per status. */
export class Cells {
  readonly service: ServiceCells;
  readonly labels: readonly string[];
  readonly offset: number;
  private readonly sheet: CounterSheet;
  private readonly statusKind: RowKind;
  private readonly statusOffsets = new Map<number, number>();
  private lastStatus = 0;
  private lastOffset = 0;

  constructor(service: ServiceCells, kind: RowKind, statusKind: RowKind, labels: readonly string[]) {
    const { sheet } = service;
    this.service = service;
    this.sheet = sheet;
    this.statusKind = statusKind;
    this.labels = labels;
    this.offset = sheet.offsetOf(kind.name, labels, kind.width);
  }

  offsetFor(status: number): number {
    if (status === this.lastStatus) return this.lastOffset;
    let offset = this.statusOffsets.get(status);
    if (offset === undefined) {
      const text = statusLabel(status);
      offset = this.sheet.offsetOf(this.statusKind.name, [...this.labels, text], this.statusKind.width);
      if (!text.endsWith('x')) this.statusOffsets.set(status, offset);
    }
    this.lastStatus = status;
    return (this.lastOffset = offset);
  }
}

const endpointCells = (service: ServiceCells, labels: readonly string[]): Cells =>
  new Cells(service, ENDPOINT_ROW, REPLY_ROW, labels);

export class ServiceCells {
  readonly name: string;
  readonly own: Cells;
  readonly endpoints = new Map<string, Cells>();
  readonly sheet: CounterSheet;
  private unrouted: Cells | null = null;
  private overflowed: Cells | null = null;

  constructor(sheet: CounterSheet, nfType: string, name: string) {
    this.sheet = sheet;
    this.name = name;
    this.own = new Cells(this, SERVICE_ROW, ANSWER_ROW, [nfType, name]);
  }

  /** For what happened at no endpoint. */
  get noEndpoint(): Cells {
    return (this.unrouted ??= this.standIn(NO_ENDPOINT));
  }

  get overflow(): Cells {
    return (this.overflowed ??= this.standIn(OVERFLOW_LABEL));
  }

  private standIn(address: string): Cells {
    return endpointCells(this, [...this.own.labels, address, NOT_APPLICABLE, NOT_APPLICABLE]);
  }
}

export class TrafficCells {
  private readonly sheet: CounterSheet;
  private readonly services = new Map<string, ServiceCells>();
  private readonly unknownService: ServiceCells;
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

  ofService(service: ObservedService): ServiceCells {
    if (service.memo !== undefined) return service.memo as ServiceCells;
    const { name, nfType } = service;
    return (service.memo = name === '' ? this.unknownService : this.serviceNamed(label(nfType), label(name)));
  }

  ofEndpoint(service: ServiceCells, destination: ObservedDestination): Cells {
    const known = destination.memo as Cells | undefined;
    // An apiRoot that is in no profile may get the requests of several services.
    if (known?.service === service) return known;
    const labels = [addressOf(destination), destination.nfInstanceId, destination.serviceInstanceId].map(label);
    return (destination.memo = service.endpoints.get(labels.join(' ')) ?? this.addEndpoint(service, labels));
  }

  private serviceNamed(nfType: string, name: string): ServiceCells {
    const key = `${nfType} ${name}`;
    let service = this.services.get(key);
    if (service !== undefined) return service;
    if (this.services.size >= MAX_SERVICES) return this.unknownService;
    this.services.set(key, (service = new ServiceCells(this.sheet, nfType, name)));
    return service;
  }

  private addEndpoint(service: ServiceCells, labels: readonly string[]): Cells {
    const allowance = labels[1] === NOT_APPLICABLE ? 'catchAll' : 'profiled';
    if (this.room[allowance] === 0) return service.overflow;
    this.room[allowance]--;
    const cells = endpointCells(service, [...service.own.labels, ...labels]);
    service.endpoints.set(labels.join(' '), cells);
    return cells;
  }
}
