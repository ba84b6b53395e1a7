import { randomFillSync } from 'node:crypto';
import type { Config } from '../../config/schema.ts';
import type { FieldList } from '../../http2/field-list.ts';
import type { Head } from '../../http2/head.ts';
import type { TracedAttempt, TracedHead } from '../../telemetry/spans.ts';
import type { TraceParent } from '../../telemetry/trace-context.ts';
import type { AttemptSummary } from '../message/route.ts';
import { addContext } from './propagation.ts';

const entropy = Buffer.alloc(4096);
let used = entropy.length;

function randomId(bytes: number): string {
  if (used + bytes > entropy.length) {
    randomFillSync(entropy);
    used = 0;
  }
  return entropy.toString('hex', used, (used += bytes));
}

export type Direction = 'request' | 'response';

export function tracedHead({ method, scheme, authority, path, statusField, fields }: Head): TracedHead {
  const all = [method, scheme, authority, path, statusField, ...fields].filter((field) => field !== null);
  const bytes = all.reduce((sum, { size }) => sum + size, 0);
  return { lines: all.map(({ name, value }) => [name.text, value]), bytes };
}

/** What only the spans of a sampled transaction need. */
export class Trace {
  readonly settings: Config['tracing'];
  readonly traceId: string;
  readonly parentId: string | undefined;
  /** The server span's. */
  readonly spanId = randomId(8);
  readonly attempts: TracedAttempt[] = [];
  /** The first `payloadBytes` of each body. */
  readonly payloads: Partial<Record<Direction, Buffer>> = {};

  constructor(settings: Config['tracing'], parent: TraceParent | null) {
    this.settings = settings;
    this.traceId = parent?.traceId || randomId(16);
    this.parentId = parent?.spanId || undefined;
  }

  onAttempt({ timeoutMs }: AttemptSummary): void {
    this.attempts.push({ spanId: randomId(8), timeoutMs: Math.round(timeoutMs), requestHeadBytes: 0, response: null });
  }

  addFields(head: Head, list: FieldList): void {
    const attempt = this.attempts.at(-1)!;
    const ids = { traceId: this.traceId, spanId: attempt.spanId, parentId: this.spanId };
    addContext(head, this.settings.propagation, ids, list);
    attempt.requestHeadBytes = list.bytes;
  }

  onAttemptEnd(response: Head | null): void {
    this.attempts.at(-1)!.response = response && tracedHead(response);
  }

  onBody(direction: Direction, bytes: Buffer, start: number, end: number): void {
    const kept = this.payloads[direction];
    const wanted = Math.min(end - start, this.settings.payloadBytes - (kept?.length ?? 0));
    if (wanted === 0) return;
    this.payloads[direction] = Buffer.concat([...(kept ? [kept] : []), bytes.subarray(start, start + wanted)]);
  }
}
