import { unescape } from 'node:querystring';
import type { Field } from '../../http2/field.ts';
import type { Wanted } from '../../routing/criteria.ts';
import type { Lineup } from '../../routing/lineup.ts';
import { Key } from '../../routing/table/layout.ts';
import { parseNrfUri, type NrfUris } from '../../sbi/headers/nrf-uri.ts';
import { instanceIdIn } from '../../sbi/headers/producer-id.ts';
import { nfTypeInUserAgent } from '../../sbi/headers/user-agent.ts';
import { callbackServiceName } from '../../sbi/pseudo-services.ts';
import { nfTypeOfService } from '../../sbi/services.ts';
import { DISCOVERY_PREFIX, NAMES } from '../header-names.ts';
import type { Api, Named, Rankings } from './api.ts';
import type { Answer, Token } from './discovery.ts';

/** Steps that stand for something other than a Discovery header. No header's name has a colon in that place. */
const NRF_URI_STEP = ':nrf-uri';
const AGENT_STEP = ':agent';

/** The factors that a routing table can apply, or that do not narrow the choice. */
const SETTLED = new Set([
  'target-nf-type',
  'service-names',
  'requester-nf-type',
  'preferred-locality',
  'group-id-list',
  'target-nf-instance-id',
  'target-nf-set-id',
  'target-nf-service-set-id',
  'notification-type',
  'n1-msg-class',
  'n2-info-class',
  'requester-features',
  'requester-nf-instance-id',
  'requester-nf-instance-fqdn',
]);

const listIn = (value = ''): string[] =>
  unescape(value)
    .split(',')
    .flatMap((item) => item.trim() || []);

function stepOf({ name, value }: Field): string {
  if (name === NAMES.userAgent) return `${AGENT_STEP} ${nfTypeInUserAgent(value)}`;
  return `${name === NAMES.nrfUri ? NRF_URI_STEP : name.text.slice(DISCOVERY_PREFIX.length)} ${value}`;
}

/** What a request's Discovery headers ask for. */
export class Reading {
  readonly factors: Record<string, string>;
  /** Undefined without the header, null if it is malformed. */
  readonly nrfUris: NrfUris | null | undefined;
  readonly api: Api;
  readonly wanted: Wanted;
  readonly preferredLocality: string;
  /** With `reselectTargetInstance`, the target-nf-instance-id, which then is no factor; else ''. */
  readonly namedId: string;
  /** That NF's instance of the service, if it is known. */
  readonly named: Named | null;
  /** The routing table has all that it takes to answer. */
  readonly isSettled: boolean;
  /** Some of its producers are in groups whose subscribers only the NRF knows. */
  readonly hasGroups: boolean;
  readonly isForNrf: boolean;
  /** The SCPs that discover this type of NF for us. */
  readonly delegate: Lineup | null;

  constructor(inPath: Api, steps: Map<string, string>) {
    const { generation } = inPath;
    const { [NRF_URI_STEP]: nrfUri, [AGENT_STEP]: agent, ...factors } = Object.fromEntries(steps);
    const [firstService = ''] = listIn(factors['service-names']);
    const notification = factors['notification-type'];
    const messageClass = factors['n1-msg-class'] ?? factors['n2-info-class'];
    const name = notification ? callbackServiceName(notification, messageClass) : firstService;
    this.api = inPath.serviceName === '' ? generation.apiNamed(name) : inPath;

    const { serviceName } = this.api;
    const nfType = factors['target-nf-type'] ?? nfTypeOfService(serviceName);
    if (nfType) factors['target-nf-type'] = nfType;
    if (inPath.serviceName !== '') factors['service-names'] ??= serviceName;
    if (agent) factors['requester-nf-type'] ??= agent;
    const instanceId = factors['target-nf-instance-id'] ? instanceIdIn(factors['target-nf-instance-id']) || '?' : '';
    this.namedId = this.api.service.options.srv.reselectTargetInstance ? instanceId : '';
    this.named = this.namedId === '' ? null : this.api.inNf(this.namedId);
    if (this.namedId !== '') delete factors['target-nf-instance-id'];
    this.factors = factors;
    this.nrfUris = nrfUri === undefined ? undefined : parseNrfUri(nrfUri);
    this.wanted = {
      nfType: nfType ?? '',
      requesterNfType: factors['requester-nf-type'] ?? '',
      nfInstanceId: this.namedId === '' ? instanceId : '',
      nfSetId: factors['target-nf-set-id']?.toLowerCase() ?? '',
      serviceSetId: factors['target-nf-service-set-id']?.toLowerCase() ?? '',
      groupIds: listIn(factors['group-id-list']),
    };
    this.preferredLocality = factors['preferred-locality'] ?? '';
    this.isSettled =
      !this.nrfUris?.discovery &&
      Object.keys(factors).every((factor) => SETTLED.has(factor)) &&
      !generation.table.has(Key.restricted(serviceName));
    this.hasGroups = this.wanted.groupIds.length === 0 && generation.table.has(Key.grouped(serviceName));
    this.isForNrf = nfType === 'NRF';
    this.delegate = generation.nextHops.delegateFor(nfType ?? '');
  }
}

/**
 * A node in the tree of the Discovery headers that requests have come with, one header per step. A request finds its
 * node, and with it all that earlier requests have worked out, without building a key.
 */
export class Query {
  readonly rankings: Rankings = [];
  // What the primary has answered, and is being asked. See Discovery.
  answer: Answer | null = null;
  asking: Promise<Answer> | null = null;
  refreshedAt = -Infinity;
  token: Token | null = null;
  private readonly api: Api;
  private readonly parent: Query | null;
  /** A factor's name, a space, and its value. */
  private readonly step: string;
  private children: Map<string, Query> | null = null;
  /** The header that the last request went on with, and where that led. */
  private lastField: Field | null = null;
  private lastChild: Query | null = null;
  private ownReading: Reading | null = null;
  private rankingsByNamed: Map<Named, Rankings> | null = null;

  constructor(api: Api, parent: Query | null, step: string) {
    this.api = api;
    this.parent = parent;
    this.step = step;
  }

  get reading(): Reading {
    return (this.ownReading ??= new Reading(this.api, this.steps()));
  }

  /** As `rankings`, for the requests that also name a producer. */
  rankingsBeside(named: Named): Rankings {
    let rankings = this.rankingsByNamed?.get(named);
    if (rankings === undefined) {
      (this.rankingsByNamed ??= new Map()).set(named, (rankings = []));
      this.api.generation.table.cachedEntries += 100;
    }
    return rankings;
  }

  /** One step on, by a Discovery header or User-Agent. */
  after(field: Field): Query {
    if (field === this.lastField) return this.lastChild!;
    this.lastField = field;
    return (this.lastChild = this.with((field.memo ??= stepOf(field)) as string));
  }

  with(step: string): Query {
    let child = this.children?.get(step);
    if (child === undefined) {
      (this.children ??= new Map()).set(step, (child = new Query(this.api, this, step)));
      this.api.generation.table.cachedEntries += 100 + step.length;
    }
    return child;
  }

  private steps(): Map<string, string> {
    if (this.parent === null) return new Map();
    const steps = this.parent.steps();
    const space = this.step.indexOf(' ');
    const [name, value] = [this.step.slice(0, space), this.step.slice(space + 1)];
    const earlier = steps.get(name);
    return steps.set(name, earlier === undefined || earlier === value ? value : `${earlier},${value}`);
  }
}
