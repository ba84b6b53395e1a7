import { withAccessRulesOf } from './access.ts';
import type { Gap } from './notifications.ts';
import { Routine } from './pacing.ts';
import { readProfiles, type ReaderOptions } from './profile-reader.ts';

const MAX_GAPS = 4096;

interface Wanted {
  readonly gap: Gap;
  /** The NF has just registered. */
  readonly isFresh: boolean;
}

/** Reads the profiles that notifications have left open. */
export class Gaps {
  private readonly options: ReaderOptions;
  private readonly onFailure: () => void;
  private readonly routine: Routine;
  private readonly wanted = new Map<string, Wanted>();

  constructor(options: ReaderOptions, onFailure: () => void) {
    this.options = options;
    this.onFailure = onFailure;
    this.routine = new Routine(() => this.readAll(), options.signal);
  }

  add(id: string, gap: Gap, isFresh: boolean): void {
    if (this.wanted.size >= MAX_GAPS) return this.onFailure();
    const before = this.wanted.get(id);
    this.wanted.set(id, { gap: before?.gap === 'profile' ? 'profile' : gap, isFresh: isFresh || !!before?.isFresh });
    this.routine.runWithin(0);
  }

  private async readAll(): Promise<number> {
    const { mirror, signal } = this.options;
    const open = new Map(this.wanted);
    this.wanted.clear();
    const read = (notified: ReadonlySet<string>): Promise<void> =>
      readProfiles(this.options, [...open.keys()], (id, { status, body }) => {
        const known = mirror.get(id);
        const { gap, isFresh } = open.get(id)!;
        open.delete(id);
        if (status === 404) return;
        if (gap === 'access rules') return known && mirror.put(withAccessRulesOf(body, known));
        if (!notified.has(id)) mirror.put(body, isFresh);
        else if (known || this.wanted.has(id)) this.add(id, 'profile', isFresh);
      });
    const hasFailed = await mirror.reading(read).then(
      () => [...open.keys()].some((id) => !mirror.get(id)),
      () => true,
    );
    if (hasFailed && !signal.aborted) this.onFailure();
    return Infinity;
  }
}
