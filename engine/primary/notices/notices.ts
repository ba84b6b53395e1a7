// What is wrong now, in one list for `status`, the console, the log and the metrics.
import { isDeepStrictEqual } from 'node:util';
import type { Logger } from '../../telemetry/logger.ts';
import type { Metrics, Sample } from '../../telemetry/metrics.ts';
import { redactSecrets } from '../../telemetry/redaction.ts';

/** `error`: requests fail, or will. `warning`: something is not used as it was meant. `info`: nothing is lost. */
export const SEVERITIES = ['error', 'warning', 'info'] as const;
export type Severity = (typeof SEVERITIES)[number];

export interface Finding {
  /** A fixed word, as it is a label of the metric. */
  readonly kind: string;
  readonly severity: Severity;
  /** What tells it from others of its kind, such as an NF type. */
  readonly subject: string;
  /** One sentence, with no figure that keeps changing: each new message is logged. */
  readonly message: string;
  readonly details?: readonly string[];
  /** Its cause may be meant to last, so an operator can end it. */
  readonly isDismissible?: boolean;
}

export interface Notice extends Required<Finding> {
  /** When it was first seen, as an ISO 8601 time. */
  readonly since: string;
}

export interface NoticeReport {
  /** The gravest first. */
  readonly notices: Notice[];
  /** Those that are not listed too. */
  readonly noticeCounts: Record<Severity, number>;
}

/** Gives all that it finds wrong now. It is called every second; the same array as last time costs nothing more. */
export type NoticeSource = () => readonly Finding[];

/** Its texts are made safe only when it is shown: of thousands, few are. */
interface Sighting {
  readonly finding: Finding;
  readonly since: string;
}

interface Watched {
  readonly source: NoticeSource;
  readonly isLogged: boolean;
  findings: readonly Finding[];
  notices: Map<string, Sighting>;
}

const INTERVAL_MS = 1000;
const MAX_LISTED_OF_KIND = 100;
const MAX_LINES_AT_ONCE = 100;
const MAX_DETAILS = 64;
const MAX_TEXT_LENGTH = 500;

/** Peers write part of these texts, and may quote what we sent them. */
function shown(text: string): string {
  const safe = redactSecrets(text);
  return safe.length > MAX_TEXT_LENGTH ? `${safe.slice(0, MAX_TEXT_LENGTH)}…` : safe;
}

function noticeOf({ finding, since }: Sighting): Notice {
  const { kind, severity, subject, message, details = [], isDismissible = false } = finding;
  const texts = { subject: shown(subject), message: shown(message), details: details.slice(0, MAX_DETAILS).map(shown) };
  return { kind, severity, ...texts, isDismissible, since };
}

const isSame = (a: Finding, b: Finding | undefined): boolean =>
  a === b ||
  (a.severity === b?.severity && a.message === b.message && isDeepStrictEqual(a.details ?? [], b.details ?? []));

export class Notices {
  private readonly logger: Logger;
  private readonly watched: Watched[] = [];
  /** The kinds and severities seen so far, so that a series falls to 0 and does not vanish. */
  private readonly series = new Map<string, string[]>();

  constructor(logger: Logger, metrics: Metrics) {
    this.logger = logger;
    this.series.set('no-producer error', ['no-producer', 'error']);
    // Alert rules have a label `severity` of their own.
    const help = 'What is wrong now; the command scp5g status says more';
    metrics.gauge({ name: 'scp_notices', help, labels: ['kind', 'level'] }, () => this.samples());
  }

  /** `isLogged`: the source's owner writes its changes to the log. */
  add(source: NoticeSource, { isLogged = false } = {}): void {
    this.watched.push({ source, isLogged, findings: [], notices: new Map() });
  }

  /** Keeps the log up to date while nobody asks. */
  watch(): void {
    this.refresh();
    setInterval(() => this.refresh(), INTERVAL_MS).unref();
  }

  report(): NoticeReport {
    const bySeverity = Map.groupBy(this.current(), ({ finding }) => finding.severity);
    const ofKinds = (severity: Severity) =>
      Map.groupBy(bySeverity.get(severity) ?? [], ({ finding }) => finding.kind).values();
    const counts = SEVERITIES.map((severity) => [severity, bySeverity.get(severity)?.length ?? 0]);
    return {
      notices: SEVERITIES.flatMap((severity) =>
        [...ofKinds(severity)].flatMap((all) => all.slice(0, MAX_LISTED_OF_KIND).map(noticeOf)),
      ),
      noticeCounts: Object.fromEntries(counts) as NoticeReport['noticeCounts'],
    };
  }

  private current(): Sighting[] {
    this.refresh();
    return this.watched.flatMap(({ notices }) => [...notices.values()]);
  }

  private samples(): Sample[] {
    const groups = Map.groupBy(this.current(), ({ finding }) => `${finding.kind} ${finding.severity}`);
    for (const [key, [{ finding }]] of groups) this.series.set(key, [finding.kind, finding.severity]);
    return Array.from(this.series, ([key, labels]) => [labels, groups.get(key)?.length ?? 0]);
  }

  private refresh(): void {
    for (const watched of this.watched) {
      const findings = watched.source();
      if (findings !== watched.findings) this.adopt(watched, findings);
    }
  }

  private adopt(watched: Watched, findings: readonly Finding[]): void {
    const before = watched.notices;
    const now = new Date().toISOString();
    const notices = new Map<string, Sighting>();
    for (const finding of findings) {
      const key = `${finding.kind} ${finding.subject}`;
      const old = before.get(key);
      notices.set(key, old?.finding === finding ? old : { finding, since: old?.since ?? now });
    }
    watched.findings = findings;
    watched.notices = notices;
    if (!watched.isLogged) this.logChanges(before, notices);
  }

  private logChanges(before: ReadonlyMap<string, Sighting>, after: ReadonlyMap<string, Sighting>): void {
    const raised: Sighting[] = [];
    const ended: Sighting[] = [];
    after.forEach((one, key) => isSame(one.finding, before.get(key)?.finding) || raised.push(one));
    before.forEach((one, key) => one.finding.severity === 'info' || after.has(key) || ended.push(one));
    raised.sort((a, b) => SEVERITIES.indexOf(a.finding.severity) - SEVERITIES.indexOf(b.finding.severity));
    for (const { kind, severity, subject, message, details } of raised.slice(0, MAX_LINES_AT_ONCE).map(noticeOf)) {
      this.logger[severity === 'warning' ? 'warn' : severity]({ notice: kind, subject, details }, message);
    }
    for (const { kind, subject, message } of ended.slice(0, MAX_LINES_AT_ONCE).map(noticeOf)) {
      this.logger.info({ notice: kind, subject, was: message }, 'a notice has ended');
    }
    const unlogged = Math.max(0, raised.length - MAX_LINES_AT_ONCE) + Math.max(0, ended.length - MAX_LINES_AT_ONCE);
    if (unlogged > 0) this.logger.info({ count: unlogged }, 'further notices have changed');
  }
}
