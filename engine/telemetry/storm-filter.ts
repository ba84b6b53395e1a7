const WINDOW_MS = 1000;
const MAX_MESSAGES = 256;
const ANY_OTHER = 'too many different messages';

interface Storm<Line> {
  seen: number;
  last: Line;
}

/**
 * Keeps a failure that repeats from flooding the log. Within a second, the first few lines with one message pass; the
 * rest are counted, and when the second ends the last of them is given with that count.
 */
export class StormFilter<Line> {
  private readonly burst: number;
  private readonly summarise: (message: string, last: Line, suppressed: number) => void;
  private readonly storms = new Map<string, Storm<Line>>();

  constructor(burst: number, summarise: (message: string, last: Line, suppressed: number) => void) {
    this.burst = burst;
    this.summarise = summarise;
  }

  admits(message: string, line: Line): boolean {
    if (this.storms.size === 0) setTimeout(() => this.flush(), WINDOW_MS).unref();
    const key = this.storms.size < MAX_MESSAGES || this.storms.has(message) ? message : ANY_OTHER;
    let storm = this.storms.get(key);
    if (storm === undefined) this.storms.set(key, (storm = { seen: 0, last: line }));
    storm.last = line;
    return ++storm.seen <= this.burst;
  }

  flush(): void {
    const storms = [...this.storms];
    this.storms.clear();
    for (const [message, { seen, last }] of storms) {
      if (seen > this.burst) this.summarise(message, last, seen - this.burst);
    }
  }
}
