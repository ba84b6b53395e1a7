// Where in the sheet a service and an endpoint are counted. Each is looked up once, and then kept on the routing
// table's own object, so that counting a request takes no hashing.
import { clock } from '../../http2/clock.ts';
import type { ServiceRules } from '../../routing/rules.ts';
import { joinHostPort } from '../../sbi/api-root.ts';
import { OVERFLOW_LABEL, type CounterSheet } from '../../telemetry/counter-sheet.ts';
import { EndpointRows, NO_ROW, StatusRows, type EndpointUse } from '../../telemetry/endpoint-rows.ts';
import { ANSWER_ROW, ENDPOINT_ROW, NO_ENDPOINT, NOT_APPLICABLE, SERVICE_ROW } from '../../telemetry/traffic-rows.ts';
import type { Target } from '../message/target.ts';

const MAX_SERVICES = 512;
const MAX_LABEL_LENGTH = 128;

export { NO_ROW };

const label = (text: string): string => text.slice(0, MAX_LABEL_LENGTH) || NOT_APPLICABLE;

export const addressOf = ({ host, port }: Target): string => joinHostPort(host, port);

/** The rows of one service. An endpoint is only the offset of its row: among thousands, an object is a cache miss. */
export class ServiceCells {
  readonly row: number;
  readonly nfType: string;
  readonly name: string;
  /** A target's `counterRow` holds for this service while its `memo` is this object. */
  stamp = {};
  private readonly sheet: CounterSheet;
  private readonly answers: StatusRows;
  private readonly endpoints: EndpointRows;
  private lastStatus = 0;
  private lastAnswerRow = 0;
  private refusalStatus = 0;
  private lastRefusalRow = 0;
  private unroutedRow = NO_ROW;
  private overflowedRow = NO_ROW;

  constructor(sheet: CounterSheet, nfType: string, name: string, endpoints = new EndpointRows(sheet, 0)) {
    this.endpoints = endpoints;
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

  /** The same, remembered apart: in overload, refusals and other answers come mixed. */
  refusalRow(status: number): number {
    if (status !== this.refusalStatus) [this.refusalStatus, this.lastRefusalRow] = [status, this.answers.rowOf(status)];
    return this.lastRefusalRow;
  }

  replyRow(endpointRow: number, status: number): number {
    const { cells } = this.sheet;
    if (cells[endpointRow + ENDPOINT_ROW.lastStatus] !== status) {
      const replyRow = this.endpoints.replyRow(endpointRow, status);
      cells[endpointRow + ENDPOINT_ROW.lastReplyRow] = replyRow;
      cells[endpointRow + ENDPOINT_ROW.lastStatus] = status;
    }
    return cells[endpointRow + ENDPOINT_ROW.lastReplyRow] | 0;
  }

  addEndpointRow(endpoint: readonly string[]): number {
    return this.endpoints.open([this.nfType, this.name, ...endpoint]);
  }

  private addStandIn(address: string): number {
    return this.addEndpointRow([address, NOT_APPLICABLE, NOT_APPLICABLE]);
  }
}

export class TrafficCells {
  private readonly sheet: CounterSheet;
  private readonly services = new Map<string, ServiceCells>();
  readonly unknownService: ServiceCells;
  readonly endpoints: EndpointRows;

  constructor(sheet: CounterSheet, maxEndpoints: number, use?: EndpointUse) {
    const restamp = (): void => this.services.forEach((service) => (service.stamp = {}));
    this.sheet = sheet;
    this.endpoints = new EndpointRows(sheet, maxEndpoints, use, restamp, clock.now);
    this.unknownService = this.serviceNamed(NOT_APPLICABLE, OVERFLOW_LABEL);
    // The services of the worker that this one replaces still count against the limit.
    for (const [nfType, name] of sheet.openRows(SERVICE_ROW.name)) this.serviceNamed(nfType, name);
  }

  ofService(service: ServiceRules): ServiceCells {
    if (service.memo !== undefined) return service.memo as ServiceCells;
    const { name, nfType } = service;
    return (service.memo = name === '' ? this.unknownService : this.serviceNamed(label(nfType), label(name)));
  }

  endpointRow(service: ServiceCells, destination: Target): number {
    // An apiRoot that is in no profile may get the requests of several services.
    if (destination.memo === service.stamp) return destination.counterRow;
    const labels = [addressOf(destination), destination.nfInstanceId, destination.serviceInstanceId].map(label);
    const row = this.endpoints.rowOf([service.nfType, service.name, ...labels], clock.now);
    destination.memo = service.stamp;
    return (destination.counterRow = row === NO_ROW ? service.overflowRow : row);
  }

  private serviceNamed(nfType: string, name: string): ServiceCells {
    const key = `${nfType} ${name}`;
    let service = this.services.get(key);
    if (service !== undefined) return service;
    if (this.services.size >= MAX_SERVICES) return this.unknownService;
    this.services.set(key, (service = new ServiceCells(this.sheet, nfType, name, this.endpoints)));
    return service;
  }
}
