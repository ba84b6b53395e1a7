import { readFileSync } from 'node:fs';
import { mkdir, rename, writeFile } from 'node:fs/promises';
import { dirname, join } from 'node:path';
import type { Log } from '../config/configuration.ts';
import { DIALECT_NAMES, type DialectName } from '../config/dialects.ts';
import { fieldsOf, itemsOf, textOf } from './json.ts';
import { Routine } from './pacing.ts';

const MIN_SPACING_MS = 200;
/** Saving takes at most a twentieth of the time, however large the topology. */
const SPACING_PER_DURATION = 20;
const PIECE_LENGTH = 64 * 1024;

export interface NrfMemory {
  readonly profiles: readonly unknown[];
  readonly subscriptions: readonly string[];
  /** The NRF that the rest is true of. */
  readonly nrf?: string;
  /** As detected. */
  readonly dialect?: DialectName;
  /** Null: all. */
  readonly wholeTypes?: readonly string[] | null;
  readonly forgotten?: readonly string[];
  readonly plmns?: readonly string[];
}

const textsOf = (list: unknown): string[] => itemsOf(list).map(textOf);

function memoryIn(text: string): NrfMemory {
  const { profiles, subscriptions, nrf, dialect, wholeTypes, forgotten, plmns } = fieldsOf(JSON.parse(text));
  // A file that does not say was written by a release that took what it had for the whole.
  const isAllWhole = wholeTypes === null || (wholeTypes === undefined && itemsOf(profiles).length > 0);
  return {
    profiles: itemsOf(profiles),
    subscriptions: textsOf(subscriptions),
    nrf: textOf(nrf) || undefined,
    dialect: DIALECT_NAMES.find((name) => name === dialect),
    wholeTypes: isAllWhole ? null : textsOf(wholeTypes),
    forgotten: textsOf(forgotten),
    plmns: textsOf(plmns),
  };
}

/** What the NRF last told us, on disk, so that a restart routes at once, and without an NRF if need be. */
export class SavedState {
  private readonly file: string;
  private readonly log: Log;
  private readonly current: () => NrfMemory;
  private readonly closed = new AbortController();
  private readonly routine = new Routine(() => this.write(), this.closed.signal);
  private isDirty = false;
  private isFailing = false;
  private lastDurationMs = 0;

  constructor(stateDir: string, log: Log, current: () => NrfMemory) {
    this.file = join(stateDir, 'nrf-topology.json');
    this.log = log;
    this.current = current;
  }

  /** The NRF can tell it all again, so a damaged file is no reason not to start. */
  read(): NrfMemory {
    try {
      return memoryIn(readFileSync(this.file, 'utf8'));
    } catch (error) {
      const { code, message } = error as NodeJS.ErrnoException;
      if (code !== 'ENOENT') this.log.warn({ file: this.file, reason: message }, 'cannot read the saved topology');
      return { profiles: [], subscriptions: [] };
    }
  }

  saveSoon(): void {
    if (!this.isDirty) this.routine.hurry(Math.max(MIN_SPACING_MS, this.lastDurationMs * SPACING_PER_DURATION));
    this.isDirty = true;
  }

  async close(): Promise<void> {
    this.closed.abort();
    await this.routine.idle();
    if (this.isDirty) await this.write();
  }

  private async write(): Promise<number> {
    const { file } = this;
    this.isDirty = false;
    try {
      const memory = this.current();
      await mkdir(dirname(file), { recursive: true, mode: 0o700 });
      await writeFile(`${file}.new`, this.piecesOf(memory), { mode: 0o600, flush: true });
      await rename(`${file}.new`, file);
      this.isFailing = false;
    } catch (error) {
      if (!this.isFailing) this.log.warn({ file, reason: (error as Error).message }, 'cannot save the topology');
      this.isFailing = true;
    }
    return Infinity;
  }

  /** Each piece is written before the next is made, so a large topology holds up nothing and is never held twice. */
  private *piecesOf({ profiles, ...rest }: NrfMemory): Generator<string> {
    let piece = '{"profiles":[';
    let durationMs = 0;
    for (const [index, profile] of profiles.entries()) {
      const startedAt = performance.now();
      piece += `${index === 0 ? '' : ','}${JSON.stringify(profile)}`;
      durationMs += performance.now() - startedAt;
      if (piece.length < PIECE_LENGTH) continue;
      yield piece;
      piece = '';
    }
    this.lastDurationMs = durationMs;
    yield `${piece}],${JSON.stringify(rest).slice(1)}`;
  }
}
