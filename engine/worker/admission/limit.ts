import { MAX_RATE_LIMITS, nameOfLimit, RATE_LIMIT_KINDS } from '../../config/admission-terms.ts';
import type { RateLimit, RateLimitKind } from '../../config/sections/rate-limits.ts';
import { clock } from '../../http2/clock.ts';
import { type Allowances, type Pace, paceOf } from '../../routing/allowances.ts';
import { constantProblem, type Problem } from '../../sbi/problem.ts';
import type { CounterSheet } from '../../telemetry/counter-sheet.ts';
import { COUNTERS } from '../../telemetry/families.ts';

export interface LimitPreview {
  readonly text: string;
  /** What a request would get now, if it would be refused. */
  readonly refusal: Problem | null;
}

/** What one consumer, service or producer is held to. */
export interface Quota {
  spend(): Problem | null;
  preview(): LimitPreview;
  /** The same allowance as urgent requests have it, with room to overdraw. */
  readonly urgent: Quota | null;
}

/** One entry of `rateLimits`, ready to be applied. */
export class CompiledLimit<Rule extends RateLimit = RateLimit> {
  readonly rule: Rule;
  private readonly allowances: Allowances;
  private readonly identity: string;
  private readonly text: string;
  private readonly pace: Pace;
  private readonly urgentPace: Pace;
  private readonly problem: Problem;
  private readonly counts: Float64Array;
  private readonly refusedCell: number;
  private readonly reserveCell: number;

  constructor(kind: RateLimitKind, rule: Rule, position: number, allowances: Allowances, sheet: CounterSheet) {
    const { requestsPerSecond, burst = Math.ceil(requestsPerSecond), urgentBurst = Math.floor(burst / 10) } = rule;
    const name = nameOfLimit(kind, rule, position);
    this.rule = rule;
    this.text = `the limit "${name}" in rateLimits.${kind}, of ${requestsPerSecond} requests a second`;
    if (urgentBurst > 0) this.text += `, with a reserve of ${urgentBurst} for urgent ones`;
    this.allowances = allowances;
    // Made of its content, so that a limit keeps its state when others change around it.
    this.identity = JSON.stringify([kind, Object.entries(rule).toSorted()]);
    this.pace = paceOf(requestsPerSecond, burst, RATE_LIMIT_KINDS.indexOf(kind) * MAX_RATE_LIMITS + position);
    this.urgentPace = paceOf(requestsPerSecond, burst + urgentBurst, this.pace.reservedRow);
    this.problem = constantProblem({
      status: 429,
      cause: 'NF_CONGESTION_RISK',
      detail: `The limit "${name}" in rateLimits.${kind} allows ${requestsPerSecond} requests a second`,
      retryAfterSeconds: Math.ceil(1 / requestsPerSecond),
    });
    this.counts = sheet.cells;
    this.refusedCell = sheet.offsetOf(COUNTERS.rateLimited.name, [kind, name]);
    this.reserveCell = sheet.offsetOf(COUNTERS.urgentReserve.name, ['rate']);
  }

  quotaOf(subject: string): Quota {
    const { allowances, pace, urgentPace, problem, text, counts, refusedCell, reserveCell } = this;
    const account = allowances.accountOf(this.identity + subject);
    const refuse = (): Problem => (counts[refusedCell]++, problem);
    const overdraw = (): Problem | null =>
      allowances.spend(account, urgentPace, clock.now) ? (counts[reserveCell]++, null) : refuse();
    const quotaAt = (utmost: Pace, otherwise: () => Problem | null): Omit<Quota, 'urgent'> => ({
      spend: () => (allowances.spend(account, pace, clock.now) ? null : otherwise()),
      preview: () => ({ text, refusal: allowances.spend(account, utmost, clock.now, true) ? null : problem }),
    });
    return { ...quotaAt(pace, refuse), urgent: { ...quotaAt(urgentPace, overdraw), urgent: null } };
  }
}
