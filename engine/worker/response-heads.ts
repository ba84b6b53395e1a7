import { FieldList } from '../http2/field-list.ts';
import { constantField, Field, type FieldName } from '../http2/field.ts';
import type { Head } from '../http2/head.ts';
import { commonField } from '../http2/hpack/static-table.ts';
import { peerInfoForOwnError, relayedPeerInfo } from '../sbi/headers/peer-info.ts';
import { responseInfoSays, withRetransmission } from '../sbi/headers/retry.ts';
import type { Problem } from '../sbi/problem.ts';
import type { Attempt } from './attempt.ts';
import { NAMES, Role } from './header-names.ts';
import { relayedLoadField } from './load-fields.ts';
import { relayedLocation } from './location.ts';
import { reprioritised } from './message-priority.ts';
import { appended } from './request-heads.ts';
import type { Request } from './request.ts';
import type { Leg } from './route/leg.ts';
import type { Transaction } from './transaction.ts';

const PROBLEM_JSON = commonField('content-type', 'application/problem+json');
const NOWHERE = { nfInstance: '', serviceInstance: '', scp: '', sepp: '' };
const statusFields: Field[] = [];

const has = (response: Head, marked: FieldName): boolean => response.isMarked && response.find(marked) !== null;

/** An error that follows an attempt at an alternative has to say so. */
function responseInfo(received: Field | null, last: Attempt | null): Field | null {
  const attempts = last?.history ?? [];
  if (!attempts.some(({ alternate }) => alternate)) return received;
  const tried = attempts.flatMap(({ leg }) => leg.producer?.nfInstanceId ?? []);
  return new Field(NAMES.responseInfo, withRetransmission(received?.value ?? '', tried));
}

/** Makes the header lists of the responses that we send. Each is valid until the next is made. */
export class ResponseHeads {
  private readonly list = new FieldList();
  private readonly name: string;
  private readonly via: Field;
  private readonly server: Field;

  constructor(name: string) {
    this.name = name;
    this.via = constantField(NAMES.via, `2.0 ${name}`);
    this.server = constantField(NAMES.server, name);
  }

  relayed({ request, forwarder }: Transaction, attempt: Attempt, head: Head): FieldList {
    const list = this.list.clear();
    const { fields, status } = head;
    const { leg } = attempt;
    let via: Field | null = null;
    let priority: Field | null = null;
    let info: Field | null = null;
    let hasLocation = false;
    list.add(head.statusField!);
    if (!head.isMarked) list.addAll(fields);
    for (let i = 0; head.isMarked && i < fields.length; i++) {
      const field = fields[i];
      const { name } = field;
      if (name === NAMES.via) via = appended(via, field);
      else if (name === NAMES.priority) priority = field;
      else if (name === NAMES.responseInfo) info = appended(info, field);
      else if (name === NAMES.location) list.add(relayedLocation(field, status, request, leg, forwarder));
      else if (name.role < Role.peerInfo) list.add(field);
      else this.addHopByHop(field);
      hasLocation ||= name === NAMES.location;
    }
    list.add(appended(via, this.via));
    if (status >= 200) {
      const rule = request.service.priorities?.get(request.messageType)?.response;
      if (rule !== undefined) priority = reprioritised(priority, rule);
      const hasTakenOver = status < 300 || (info !== null && responseInfoSays(info.value, 'context-transferred'));
      if (leg.chosen && request.model !== 'reverse') this.addChoice(request, leg, head, hasTakenOver, hasLocation);
      if (status >= 400) info = responseInfo(info, attempt);
      forwarder.admission.addResponseFields(list);
    }
    if (priority !== null) list.add(priority);
    if (info !== null) list.add(info);
    return list;
  }

  /** Server and no Via: that is how a consumer tells our errors from those that we relay. */
  own(
    { request, forwarder }: Transaction,
    last: Attempt | null,
    problem: Problem | null,
    bodyBytes: number,
  ): FieldList {
    const list = this.list.clear();
    const status = problem?.status ?? 204;
    list.add((statusFields[status] ??= commonField(':status', `${status}`)));
    list.add(this.server);
    list.add(forwarder.requestHeads.idOf(request));
    forwarder.admission.addResponseFields(list);
    if (problem === null) return list;
    list.add(PROBLEM_JSON);
    list.add(new Field(NAMES.contentLength, `${bodyBytes}`));
    if (problem.retryAfterSeconds !== undefined) list.add(new Field(NAMES.retryAfter, `${problem.retryAfterSeconds}`));
    const info = last && responseInfo(null, last);
    if (info !== null) list.add(info);
    const peers = request.head.find(NAMES.peerInfo);
    const peerInfo = peers && peerInfoForOwnError(peers.value, this.name);
    if (peerInfo !== null) list.add(new Field(NAMES.peerInfo, peerInfo));
    return list;
  }

  private addHopByHop(field: Field): void {
    const peerInfo = field.name === NAMES.peerInfo ? relayedPeerInfo(field.value, this.name, NOWHERE) : null;
    const relayed = field.name.role === Role.loadReport ? relayedLoadField(field) : field;
    if (peerInfo !== null) this.list.add(new Field(field.name, peerInfo));
    else if (relayed !== null) this.list.add(relayed);
  }

  /** Tells the consumer whom we chose, so that its later requests can name that producer. Nothing is overwritten. */
  private addChoice(request: Request, leg: Leg, head: Head, hasTakenOver: boolean, hasLocation: boolean): void {
    const { list } = this;
    const { root, producer } = leg;
    if (hasTakenOver && !hasLocation && !has(head, NAMES.targetApiRoot)) list.add(root.apiRootField);
    if (producer === null || has(head, NAMES.producerId)) return;
    if (!hasTakenOver && request.head.find(NAMES.retryInfo) === null) return;
    const { producerId, producerIdSpelling, companions } = root;
    if (producerIdSpelling === '') list.add(producerId);
    else list.addSpelt(producerId, producerIdSpelling);
    for (let i = 0; i < companions.length; i++) if (!has(head, companions[i].name)) list.add(companions[i]);
  }
}
