import type { Log } from '../config/configuration.ts';
import { reasonOf, type Reply } from './client.ts';
import type { NrfRefusal, NrfOperation } from './status.ts';

interface Entry {
  readonly refusal: NrfRefusal;
  readonly subjects: Set<string>;
  lapsesAt: number;
}

const DEEDS: Record<NrfOperation, string> = {
  register: 'our profile',
  heartbeat: 'our heartbeat',
  deregister: 'our deregistration',
  subscribe: 'a subscription',
  renew: 'to renew a subscription',
  unsubscribe: 'to end a subscription',
  list: 'to list its instances',
  read: 'to show a profile',
  discover: 'our discovery requests',
  token: 'us an access token',
};

/** We discover only when a consumer needs it, so there may be no next request to show that a refusal has ended. */
const DISCOVERY_LAPSE_MS = 60_000;
const DISCOVERY_SCOPE = 'nnrf-disc';

export const inWords = ({ operation, status, reason }: NrfRefusal): string =>
  [`the NRF refuses ${DEEDS[operation]} with status ${status}`, reason].filter(Boolean).join(', ');

/** What each NRF refuses at present. The start and the end of a refusal are logged once. */
export class Refusals {
  private readonly log: Log;
  private readonly entries = new Map<string, Entry>();

  constructor(log: Log) {
    this.log = log;
  }

  get all(): NrfRefusal[] {
    const now = performance.now();
    return [...this.entries.values()].filter(({ lapsesAt }) => lapsesAt > now).map(({ refusal }) => refusal);
  }

  /** `subject`: the NF type or the scope, where an NRF may refuse one and accept another. */
  note(nrf: string, operation: NrfOperation, reply: Reply, subject = ''): void {
    const key = `${nrf} ${operation}`;
    const before = this.entries.get(key);
    const now = performance.now();
    const current = before && before.lapsesAt > now ? before : undefined;
    const { status } = reply;
    const since = current?.refusal.since ?? new Date().toISOString();
    const refusal = { nrf, operation, status, reason: reasonOf(reply), since };
    const subjects = (current?.subjects ?? new Set<string>()).add(subject);
    const isOnDemand = operation === 'discover' || [...subjects].every((one) => one === DISCOVERY_SCOPE);
    this.entries.set(key, { refusal, subjects, lapsesAt: isOnDemand ? now + DISCOVERY_LAPSE_MS : Infinity });
    if (current?.refusal.status === status) return;
    const fields = { nrf, operation, status, reason: refusal.reason, subject: subject || undefined };
    this.log.warn(fields, `the NRF refuses ${DEEDS[operation]}`);
  }

  accepted(nrf: string, operation: NrfOperation, subject = ''): void {
    const key = `${nrf} ${operation}`;
    const subjects = this.entries.get(key)?.subjects;
    if (!subjects?.delete(subject) || subjects.size > 0) return;
    this.entries.delete(key);
    this.log.info({ nrf, operation }, `the NRF no longer refuses ${DEEDS[operation]}`);
  }

  /** We have stopped asking. */
  drop(nrf: string, operations: readonly NrfOperation[]): void {
    for (const operation of operations) this.entries.delete(`${nrf} ${operation}`);
  }
}
