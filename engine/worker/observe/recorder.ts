import type { Config } from '../../config/schema.ts';
import { accessLine } from '../../telemetry/access-line.ts';
import { Feed } from '../../telemetry/feed.ts';
import { spanWeight, type SpanRecord } from '../../telemetry/records.ts';
import { spansOf } from '../../telemetry/spans.ts';
import type { WorkerContext } from '../context.ts';
import {
  ACCESS_LINES,
  FOLLOWED,
  FOLLOWING,
  LOGGING,
  SPANS,
  TRACING,
  type Followed,
  type Following,
} from '../messages/observability.ts';
import type { SbiRequest } from '../message/request.ts';
import type { ObservedTransaction } from './observed.ts';
import { epochOf, Recording } from './recording.ts';
import { Sampler } from './sampler.ts';
import { tracedHead, type Trace } from './trace.ts';

const MAX_WAITING_LINE_BYTES = 2 << 20;
const MAX_WAITING_SPANS = 1024;
const MAX_WAITING_FOLLOWED = 1000;

const wentWrong = ({ status, abortedBy, attempts }: ObservedTransaction): boolean =>
  status >= 400 || abortedBy !== '' || attempts > 1;

/** Tells of single transactions: in spans, in the access log, and to whoever follows a subscriber. */
export class Recorder {
  logging: Config['log'];
  private readonly context: Omit<WorkerContext, 'vitals'>;
  /** Null while tracing is off. */
  private sampler: Sampler | null = null;
  private following: Following | null = null;
  private recordsAll = false;
  private readonly lines: Feed<string>;
  private readonly spans: Feed<SpanRecord>;
  private readonly followed: Feed<Followed>;

  constructor(context: Omit<WorkerContext, 'vitals'>) {
    const { config, primary, reporter } = context;
    this.context = context;
    this.logging = config.log;
    this.lines = new Feed(MAX_WAITING_LINE_BYTES, (batch) => primary.ask(ACCESS_LINES, batch));
    this.spans = new Feed(MAX_WAITING_SPANS, async (batch) => {
      const { sampler } = this;
      const keepsUp = await primary.ask(SPANS, batch);
      sampler?.onCollector(keepsUp);
    });
    this.followed = new Feed(MAX_WAITING_FOLLOWED, (batch) => primary.ask(FOLLOWED, batch));
    primary.subscribe(TRACING, (tracing) => {
      this.sampler = tracing.endpoint === undefined ? null : new Sampler(tracing, reporter.sheet);
    });
    primary.subscribe(LOGGING, (logging) => this.apply(logging, this.following));
    primary.subscribe(FOLLOWING, (following) => this.apply(this.logging, following));
  }

  get isOn(): boolean {
    return this.recordsAll || this.sampler !== null;
  }

  /** Null if nobody can want this request. */
  begin(request: SbiRequest): Recording | null {
    const trace = this.sampler === null ? null : this.sampler.sample(request);
    return trace !== null || this.recordsAll ? new Recording(trace) : null;
  }

  lookForSubscriber(transaction: ObservedTransaction, recording: Recording): void {
    if (recording.trace !== null || this.following !== null) recording.lookForSubscriber(transaction);
  }

  end(transaction: ObservedTransaction, recording: Recording): void {
    const { following, logging } = this;
    const { index } = this.context;
    this.lookForSubscriber(transaction, recording);
    if (recording.trace !== null) this.addSpans(transaction, recording, recording.trace);
    if (logging.access === 'all' || (logging.access === 'failures' && wentWrong(transaction))) {
      const line = accessLine(recording.finish(transaction, index, logging.subscriberIdentities));
      this.lines.add(line, line.length);
    }
    const { subscriber } = recording;
    if (
      following !== null &&
      (subscriber?.supi === following.subscriber || subscriber?.gpsi === following.subscriber)
    ) {
      this.followed.add({ id: following.id, record: recording.finish(transaction, index, true) });
    }
  }

  async flush(): Promise<void> {
    await Promise.all([this.lines.flush(), this.spans.flush(), this.followed.flush()]);
  }

  private addSpans(transaction: ObservedTransaction, recording: Recording, trace: Trace): void {
    const { request, peer, abortedBy, problem, startedAt } = transaction;
    const record = recording.finish(transaction, this.context.index, trace.settings.subscriberIdentities);
    const [node, head, startMs] = [this.context.config.scp.fqdn, tracedHead(request.head), epochOf(startedAt)];
    const facts = { request, peer, abortedBy, node, head, startMs, subscriber: recording.subscriber };
    for (const span of spansOf(record, { ...trace, ...facts, isOwnAnswer: problem !== null }))
      this.spans.add(span, spanWeight(span));
  }

  private apply(logging: Config['log'], following: Following | null): void {
    this.logging = logging;
    this.following = following;
    this.recordsAll = logging.access !== 'off' || following !== null;
    this.context.reporter.level = logging.level;
  }
}
