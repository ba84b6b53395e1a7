import { FieldList } from '../http2/field-list.ts';
import { Field } from '../http2/field.ts';
import { formatMaxForwardHops } from '../sbi/headers/hops.ts';
import { relayedPeerInfo } from '../sbi/headers/peer-info.ts';
import { requestInfoForResend } from '../sbi/headers/retry.ts';
import type { Attempt } from './attempt.ts';
import type { WorkerContext } from './context.ts';
import { NAMES, Role } from './header-names.ts';
import { relayedLoadField } from './load-fields.ts';
import { RequestIds } from './request-ids.ts';
import type { Request } from './request.ts';
import type { Leg } from './route/leg.ts';
import type { Transaction } from './transaction.ts';

const RESELECTION = /(reselection=)true/gi;

export const appended = (received: Field | null, ours: Field): Field =>
  received === null ? ours : new Field(ours.name, `${received.value}, ${ours.value}`);

/** Says why the request comes again, and where it has been. A resend to the same place says what the first sending did. */
function requestInfo(received: Field | null, { leg, history }: Attempt): Field | null {
  const earlier = history.filter((attempt) => attempt.leg !== leg);
  if (earlier.length === 0) return received;
  const { status, leg: before } = earlier.at(-1)!;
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
    redirect: leg.root !== before.root,
    reason,
    nfInstance: before.producer?.nfInstanceId ?? '',
    serviceInstance: before.producer?.serviceInstanceId ?? '',
  });
  return new Field(NAMES.requestInfo, info);
}

/** Makes the header lists of the requests that we send. Each is valid until the next is made. */
export class RequestHeads {
  private readonly context: WorkerContext;
  private readonly list = new FieldList();
  private readonly ids = new RequestIds();

  constructor(context: WorkerContext) {
    this.context = context;
  }

  /** The consumer's x-request-id, or else ours. */
  idOf(request: Request): Field {
    return request.givenId ?? (request.ownId ??= this.ids.next()).toField();
  }

  make(transaction: Transaction, attempt: Attempt): FieldList {
    const { request, peer, forwarder } = transaction;
    const { leg } = attempt;
    const list = this.list.clear();
    const { method, path, fields } = request.head;
    const addressee = leg.hop === '' ? leg.root : leg.destination;
    const fullPath = addressee.prefix === '' || leg.path === '*' ? leg.path : addressee.prefix + leg.path;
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
      else if (role === Role.maxForwards)
        list.add(request.forwardsLeft < 0 ? field : new Field(field.name, `${request.forwardsLeft - 1}`));
      else if (role >= Role.discovery) this.addRoutingField(field, leg);
    }
    if (request.priority !== null) list.add(request.priority);
    if (attempt.previous !== null) info = requestInfo(info, attempt);
    if (info !== null) list.add(info);
    if (leg.hop !== '') this.addHopFields(request, leg);
    if (transaction.authorization !== null) list.add(transaction.authorization);
    list.add(appended(via, peer.via));
    list.add(appended(forwardedFor, peer.forwardedFor));
    list.add(forwardedProto);
    if (request.givenId === null) list.endWith((request.ownId ??= this.ids.next()).toLiteral());
    forwarder.observer.addTraceFields(transaction, attempt, list);
    return list;
  }

  private addRoutingField(field: Field, leg: Leg): void {
    const relayed = this.relayed(field, leg);
    if (relayed !== null) this.list.add(relayed);
  }

  private relayed(field: Field, { hop, producer, destination, chosen }: Leg): Field | null {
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
        const value = relayedPeerInfo(field.value, this.context.name, {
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

  private addHopFields(request: Request, { hop, root }: Leg): void {
    const { list } = this;
    const { config, name } = this.context;
    if (hop !== 'delegate') list.add(root.apiRootField);
    if (hop === 'SEPP') {
      const [plmn] = config.routing.plmns;
      const isKnown = plmn !== undefined && request.head.find(NAMES.originatingNetwork) === null;
      if (isKnown) list.add(new Field(NAMES.originatingNetwork, `${plmn}; src: ${name}`));
      return;
    }
    const hops = request.forwardHops(config);
    if (hops !== Infinity) list.add(new Field(NAMES.forwardHops, formatMaxForwardHops(hops - 1)));
  }
}
