import type { Config } from '../../config/schema.ts';
import { FieldList } from '../../http2/field-list.ts';
import { Field } from '../../http2/field.ts';
import { formatMaxForwardHops } from '../../sbi/headers/hops.ts';
import { relayedPeerInfo } from '../../sbi/headers/peer-info.ts';
import { requestInfoForResend } from '../../sbi/headers/retry.ts';
import type { Edits } from '../message/edits.ts';
import { NAMES, Role } from '../message/header-names.ts';
import { relayedLoadField } from '../message/load-fields.ts';
import type { Peer } from '../message/peer.ts';
import { requestIdField, requestIdLiteral } from '../message/request-ids.ts';
import type { SbiRequest } from '../message/request.ts';
import type { Route } from '../message/route.ts';
import type { Attempt } from '../upstream/attempt.ts';

const RESELECTION = /(reselection=)true/gi;

export const appended = (received: Field | null, ours: Field): Field =>
  received === null ? ours : new Field(ours.name, `${received.value}, ${ours.value}`);

/** Says why the request comes again, and where it has been. A resend to the same place says what the first sending did. */
function requestInfo(received: Field | null, { route, history }: Attempt): Field | null {
  const earlier = history.filter((attempt) => attempt.route !== route);
  if (earlier.length === 0) return received;
  const { status, route: before } = earlier.at(-1)!;
  const isOverloaded = status === 503 || status === 429;
  const reason =
    status === 0
      ? 'unreachable'
      : status < 400
        ? '3xx-redirect'
        : isOverloaded
          ? 'overloaded'
          : 'temporary-rejection-cause';
  const info = requestInfoForResend(received?.value ?? '', {
    retransmission: earlier.some(({ mayHaveArrived }) => mayHaveArrived),
    redirect: route.root !== before.root,
    reason,
    nfInstance: before.producer?.nfInstanceId ?? '',
    serviceInstance: before.producer?.serviceInstanceId ?? '',
  });
  return new Field(NAMES.requestInfo, info);
}

/** Makes the header lists of the requests that we send. Each is valid until the next is made. */
export class RequestHeads {
  private readonly name: string;
  private readonly routing: Config['routing'];
  private readonly list = new FieldList();

  constructor(name: string, routing: Config['routing']) {
    this.name = name;
    this.routing = routing;
  }

  /** `edits` are for this attempt alone. */
  make(request: SbiRequest, peer: Peer, attempt: Attempt, edits: Edits | null): FieldList {
    const { route } = attempt;
    const list = this.list.clear();
    const { method, path, fields } = request.head;
    const addressee = route.hop === '' ? route.root : route.destination;
    const fullPath = addressee.prefix === '' || route.path === '*' ? route.path : addressee.prefix + route.path;
    list.add(method!);
    list.add(addressee.scheme);
    list.add(addressee.authority);
    list.add(fullPath === path!.value ? path! : new Field(NAMES.path, fullPath));

    let via: Field | null = null;
    let forwardedFor: Field | null = null;
    let forwardedProto = peer.forwardedProto;
    let info: Field | null = null;
    for (let i = 0; i < fields.length; i++) {
      const field = fields[i];
      const role = field.name.role;
      if (role <= Role.lastRelayed) list.add(field);
      else if (role === Role.via) via = appended(via, field);
      else if (role === Role.forwardedFor) forwardedFor = appended(forwardedFor, field);
      else if (role === Role.forwardedProto) forwardedProto = field;
      else if (role === Role.requestInfo) info = appended(info, field);
      else if (role >= Role.discovery) this.addRoutingField(field, route);
    }
    if (attempt.previous !== null) info = requestInfo(info, attempt);
    if (info !== null) list.add(info);
    if (route.hop !== '') this.addHopFields(request, route);
    list.add(appended(via, peer.via));
    list.add(appended(forwardedFor, peer.forwardedFor));
    list.add(forwardedProto);
    if (request.edits === null && edits === null) {
      if (request.givenId === null) list.endWith(requestIdLiteral(request.assignedId));
      return list;
    }
    // Edits cannot reach what is already encoded.
    if (request.givenId === null) list.add(requestIdField(request.assignedId));
    request.edits?.applyTo(list);
    edits?.applyTo(list);
    return list;
  }

  private addRoutingField(field: Field, route: Route): void {
    const relayed = this.relayed(field, route);
    if (relayed !== null) this.list.add(relayed);
  }

  private relayed(field: Field, { hop, producer, destination, chosen }: Route): Field | null {
    switch (field.name.role) {
      case Role.discovery:
      case Role.discoveryIdentity:
      case Role.binding:
        // They steer selection, which a further SCP may do again. A producer has no use for them.
        return hop === '' ? null : field;
      case Role.selectionInfo:
        // The target that the consumer wanted skipped has been. A further SCP must not skip the one that replaces it.
        return hop !== '' && chosen ? new Field(field.name, field.value.replace(RESELECTION, '$1false')) : field;
      case Role.forwardHops:
        return hop === 'SEPP' || hop === '' ? field : null;
      case Role.loadReport:
        return relayedLoadField(field);
      case Role.peerInfo: {
        const value = relayedPeerInfo(field.value, this.name, {
          nfInstance: producer?.nfInstanceId ?? '',
          serviceInstance: producer?.serviceInstanceId ?? '',
          scp: hop === 'SCP' || hop === 'delegate' ? `SCP-${destination.apiRoot.host}` : '',
          sepp: hop === 'SEPP' ? `SEPP-${destination.apiRoot.host}` : '',
        });
        return value === null ? field : new Field(field.name, value);
      }
      default:
        return null;
    }
  }

  private addHopFields(request: SbiRequest, { hop, root }: Route): void {
    const { list, name, routing } = this;
    if (hop !== 'delegate') list.add(root.apiRootField);
    if (hop === 'SEPP') {
      const [plmn] = routing.plmns;
      const isKnown = plmn !== undefined && request.head.find(NAMES.originatingNetwork) === null;
      if (isKnown) list.add(new Field(NAMES.originatingNetwork, `${plmn}; src: ${name}`));
      return;
    }
    const hops = request.forwardHops(routing.maxForwardHops);
    if (hops !== Infinity) list.add(new Field(NAMES.forwardHops, formatMaxForwardHops(hops - 1)));
  }
}
