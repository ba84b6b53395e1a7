import hyperid from 'hyperid';
import { FieldList } from '../http2/field-list.ts';
import { constantField, Field } from '../http2/field.ts';
import type { Head } from '../http2/head.ts';
import { commonField } from '../http2/hpack/static-table.ts';
import type { Problem } from '../sbi/problem.ts';
import type { Peer } from './consumers.ts';
import { NAMES, Role } from './header-names.ts';
import type { Request } from './request.ts';
import type { Target } from './target.ts';

const PROBLEM_JSON = commonField('content-type', 'application/problem+json');
const statusFields: Field[] = [];

const appended = (received: Field, ours: Field): Field => new Field(ours.name, `${received.value}, ${ours.value}`);

/** Makes the header lists that we send. Each is valid until the next is made. */
export class Outgoing {
  private readonly list = new FieldList();
  private readonly nextId = hyperid({ urlSafe: true });
  private readonly via: Field;
  private readonly server: Field;

  constructor(name: string) {
    this.via = constantField(NAMES.via, `2.0 ${name}`);
    this.server = constantField(NAMES.server, name);
  }

  request(request: Request, target: Target, peer: Peer): FieldList {
    const list = this.list.clear();
    const { method, path, fields } = request.head;
    const fullPath = request.path === '*' ? '*' : target.apiRoot.prefix + request.path;
    list.add(method!);
    list.add(target.scheme);
    list.add(target.authority);
    list.add(fullPath === path!.value ? path! : new Field(NAMES.path, fullPath));

    let via: Field | null = null;
    let forwardedFor: Field | null = null;
    let forwardedProto = peer.forwardedProto;
    for (let i = 0; i < fields.length; i++) {
      const field = fields[i];
      const role = field.name.role;
      if (role <= Role.none || role === Role.requestId) list.add(field);
      else if (role === Role.via) via = via === null ? field : appended(via, field);
      else if (role === Role.forwardedFor) forwardedFor = forwardedFor === null ? field : appended(forwardedFor, field);
      else if (role === Role.forwardedProto) forwardedProto = field;
    }
    list.add(via === null ? this.via : appended(via, this.via));
    list.add(forwardedFor === null ? peer.forwardedFor : appended(forwardedFor, peer.forwardedFor));
    list.add(forwardedProto);
    if (request.requestId === null) list.add((request.ownId ??= new Field(NAMES.requestId, this.nextId())));
    return list;
  }

  response({ statusField, fields }: Head): FieldList {
    const list = this.list.clear();
    let via: Field | null = null;
    list.add(statusField!);
    for (let i = 0; i < fields.length; i++) {
      const field = fields[i];
      if (field.name !== NAMES.via) list.add(field);
      else via = via === null ? field : appended(via, field);
    }
    list.add(via === null ? this.via : appended(via, this.via));
    return list;
  }

  /** Server and no Via: that is how a consumer tells our errors from those that we relay. */
  problem({ status, retryAfterSeconds }: Problem, bodyBytes: number, request: Request): FieldList {
    const list = this.list.clear();
    list.add((statusFields[status] ??= commonField(':status', `${status}`)));
    list.add(PROBLEM_JSON);
    list.add(new Field(NAMES.contentLength, `${bodyBytes}`));
    list.add(this.server);
    if (retryAfterSeconds !== undefined) list.add(new Field(NAMES.retryAfter, `${retryAfterSeconds}`));
    list.add(request.requestId ?? (request.ownId ??= new Field(NAMES.requestId, this.nextId())));
    return list;
  }
}
