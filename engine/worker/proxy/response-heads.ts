import { FieldList } from '../../http2/field-list.ts';
import { constantField, Field, type FieldName } from '../../http2/field.ts';
import type { Head } from '../../http2/head.ts';
import { commonField } from '../../http2/hpack/static-table.ts';
import type { OwnAddresses } from '../../routing/own-addresses.ts';
import { peerInfoForOwnError, relayedPeerInfo } from '../../sbi/headers/peer-info.ts';
import { responseInfoSays, withRetransmission } from '../../sbi/headers/retry.ts';
import type { Problem } from '../../sbi/problem.ts';
import { NAMES, Role } from '../message/header-names.ts';
import { relayedLoadField } from '../message/load-fields.ts';
import { priorityEdits } from '../message/priority.ts';
import { requestIdField } from '../message/request-ids.ts';
import type { SbiRequest } from '../message/request.ts';
import type { Route } from '../message/route.ts';
import type { Attempt } from '../upstream/attempt.ts';
import { relayedLocation } from './location.ts';
import { appended } from './request-heads.ts';

const PROBLEM_JSON = commonField('content-type', 'application/problem+json');
const NOWHERE = { nfInstance: '', serviceInstance: '', scp: '', sepp: '' };
const statusFields: Field[] = [];

const has = (response: Head, marked: FieldName): boolean => response.isMarked && response.find(marked) !== null;

/** An error that follows an attempt at an alternative has to say so. */
function responseInfo(request: SbiRequest, received: Field | null, last: Attempt | null): Field | null {
  const attempts = last?.history ?? [];
  const isAlternate = ({ route, previous }: Attempt): boolean =>
    previous === null ? route.chosen && request.target !== null : route !== previous.route;
  if (!attempts.some(isAlternate)) return received;
  const tried = attempts.flatMap(({ route }) => route.producer?.nfInstanceId ?? []);
  return new Field(NAMES.responseInfo, withRetransmission(received?.value ?? '', tried));
}

/** Makes the header lists of the responses that we send. Each is valid until the next is made. */
export class ResponseHeads {
  private readonly list = new FieldList();
  private readonly name: string;
  private readonly addresses: OwnAddresses;
  private readonly apiPrefix: string;
  private readonly via: Field;
  private readonly server: Field;

  constructor(name: string, addresses: OwnAddresses, apiPrefix: string) {
    this.addresses = addresses;
    this.apiPrefix = apiPrefix;
    this.name = name;
    this.via = constantField(NAMES.via, `2.0 ${name}`);
    this.server = constantField(NAMES.server, name);
  }

  relayed(request: SbiRequest, attempt: Attempt, head: Head): FieldList {
    const list = this.list.clear();
    const { fields, status } = head;
    const { route } = attempt;
    let via: Field | null = null;
    let info: Field | null = null;
    let hasLocation = false;
    list.add(head.statusField!);
    if (!head.isMarked) list.addAll(fields);
    for (let i = 0; head.isMarked && i < fields.length; i++) {
      const field = fields[i];
      const { name } = field;
      if (name === NAMES.via) via = appended(via, field);
      else if (name === NAMES.responseInfo) info = appended(info, field);
      else if (name === NAMES.location)
        list.add(relayedLocation(field, status, request, route, this.addresses, this.apiPrefix));
      else if (name.role < Role.peerInfo) list.add(field);
      else this.addHopByHop(field);
      hasLocation ||= name === NAMES.location;
    }
    list.add(appended(via, this.via));
    if (status >= 200) {
      const hasTakenOver = status < 300 || (info !== null && responseInfoSays(info.value, 'context-transferred'));
      if (route.chosen && request.model !== 'reverse') this.addChoice(request, route, head, hasTakenOver, hasLocation);
      if (status >= 400) info = responseInfo(request, info, attempt);
    }
    if (info !== null) list.add(info);
    const rule = status < 200 ? undefined : request.service.priorities?.get(request.messageType)?.response;
    if (rule !== undefined) priorityEdits(rule, head.find(NAMES.priority) !== null)?.applyTo(list);
    return list;
  }

  /** Server and no Via: that is how a consumer tells our errors from those that we relay. */
  own(request: SbiRequest, last: Attempt | null, problem: Problem | null, bodyBytes: number): FieldList {
    const list = this.list.clear();
    const status = problem?.status ?? 204;
    list.add((statusFields[status] ??= commonField(':status', `${status}`)));
    list.add(this.server);
    list.add(request.givenId ?? requestIdField(request.assignedId));
    if (problem === null) return list;
    list.add(PROBLEM_JSON);
    list.add(new Field(NAMES.contentLength, `${bodyBytes}`));
    if (problem.retryAfterSeconds !== undefined) list.add(new Field(NAMES.retryAfter, `${problem.retryAfterSeconds}`));
    const info = last && responseInfo(request, null, last);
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
  private addChoice(request: SbiRequest, route: Route, head: Head, hasTakenOver: boolean, hasLocation: boolean): void {
    const { list } = this;
    const { root, producer } = route;
    if (hasTakenOver && !hasLocation && !has(head, NAMES.targetApiRoot)) list.add(root.apiRootField);
    if (producer === null || has(head, NAMES.producerId)) return;
    if (!hasTakenOver && request.head.find(NAMES.retryInfo) === null) return;
    const { producerId, producerIdEncoding, companions } = root;
    if (producerIdEncoding === '') list.add(producerId);
    else list.addEncoded(producerId, producerIdEncoding);
    for (let i = 0; i < companions.length; i++) if (!has(head, companions[i].name)) list.add(companions[i]);
  }
}
