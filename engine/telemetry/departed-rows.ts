// The primary's keeping of the rows that workers have closed, so that no series ever falls or leaps.
import type { CounterRow, CounterSheet } from './counter-sheet.ts';
import { DEPARTED_LABEL, ENDPOINT_ROW, FAILURES_ROW, NOT_APPLICABLE } from './traffic-rows.ts';

/** A reply row has these, and then its status. */
const ENDPOINT_LABELS = 5;
const MAX_FAILURES_ROWS = 1000;

type Sums = Map<string, CounterRow>;

const endpointOf = ({ labels }: CounterRow): string => labels.slice(0, ENDPOINT_LABELS).join('\n');
const serviceOf = ({ labels }: CounterRow): string => labels.slice(0, 2).join('\n');

function addTo(sums: Sums, row: CounterRow): void {
  const key = [row.family, ...row.labels].join('\n');
  const sum = sums.get(key)?.counts;
  if (sum === undefined) sums.set(key, row);
  else row.counts.forEach((count, cell) => (sum[cell] += count));
}

export class DepartedRows {
  private readonly sheets: readonly CounterSheet[];
  /** Closed in one sheet while another has the endpoint. They stay in its series. */
  private readonly shared: Sums = new Map();
  /** In no sheet any more, added up by service. */
  private readonly sums: Sums = new Map();
  /** An alert takes a new series for new failures, so those of the latest endpoints stay in the series that they had. */
  private readonly failures: Sums = new Map();
  /** By service: how many times its sums have grown. */
  private readonly serials = new Map<string, number>();

  constructor(sheets: readonly CounterSheet[]) {
    this.sheets = sheets;
  }

  /** Frees the rows that workers have closed. Never call it while the sheets are being added up. */
  collect(): void {
    const closed = this.sheets.flatMap((sheet) => sheet.takeClosed());
    if (closed.length === 0) return;
    for (const row of closed) addTo(this.shared, row);
    const remaining = this.sheets.flatMap((sheet) => sheet.rows().filter(({ family }) => family === ENDPOINT_ROW.name));
    const counted = new Set(remaining.map(endpointOf));
    for (const [key, row] of this.shared) {
      if (counted.has(endpointOf(row))) continue;
      this.shared.delete(key);
      if (row.family === ENDPOINT_ROW.name) this.takeFailures(row);
      this.addToService(row);
    }
    for (const [key, row] of this.failures) {
      if (this.failures.size <= MAX_FAILURES_ROWS) break;
      if (counted.has(endpointOf(row))) continue;
      this.failures.delete(key);
      this.addToService({ ...row, family: ENDPOINT_ROW.name });
    }
  }

  /**
   * A sum that grew would show in `rate()` as traffic. So the serial takes the place of the service instance, and each
   * new sum is a new series that never changes.
   */
  rows(): CounterRow[] {
    const withSerial = (row: CounterRow): CounterRow => ({
      ...row,
      labels: row.labels.with(ENDPOINT_LABELS - 1, `${this.serials.get(serviceOf(row))}`),
    });
    return [...this.shared.values(), ...this.failures.values(), ...Array.from(this.sums.values(), withSerial)];
  }

  private takeFailures({ labels, counts }: CounterRow): void {
    const cell = ENDPOINT_ROW.routingFailed;
    if (counts[cell] === 0) return;
    const taken = new Float64Array(FAILURES_ROW.width);
    [taken[cell], counts[cell]] = [counts[cell], 0];
    addTo(this.failures, { family: FAILURES_ROW.name, labels, counts: taken });
  }

  private addToService(row: CounterRow): void {
    this.serials.set(serviceOf(row), (this.serials.get(serviceOf(row)) ?? 0) + 1);
    addTo(this.sums, { ...row, labels: row.labels.toSpliced(2, 3, DEPARTED_LABEL, NOT_APPLICABLE, '') });
  }
}
