/** What is wrong with one key. */
export interface Fault {
  /** Dotted, with list positions as parts: `egress.allow.0`. Empty for the document as a whole. */
  key: string;
  reason: string;
}

/** Something that the operator must put right before the SCP can start. The message says it all: no stack is shown. */
export class SetupError extends Error {}

/** A request to read or change the configuration that is refused. `status` is the HTTP status that says why. */
export class Refusal extends Error {
  readonly status: number;
  readonly faults: readonly Fault[];

  constructor(status: number, why: string | readonly Fault[]) {
    super(typeof why === 'string' ? clipped(why) : summarise(why));
    this.status = status;
    this.faults = typeof why === 'string' ? [] : shownOf(why);
  }
}

const MAX_FAULTS_SHOWN = 20;
/** A key or a reason may quote the body, which may be megabytes of one word. */
const MAX_TEXT_SHOWN = 4096;

const clipped = (text: string): string => (text.length > MAX_TEXT_SHOWN ? `${text.slice(0, MAX_TEXT_SHOWN)}…` : text);

const shownOf = (faults: readonly Fault[]): Fault[] =>
  faults.slice(0, MAX_FAULTS_SHOWN).map(({ key, reason }) => ({ key: clipped(key), reason: clipped(reason) }));

/** `egress.allow.0` as `egress.allow[0]`. */
export const displayKey = (key: string): string => key.replace(/(^|\.)(\d+)(?=\.|$)/g, '[$2]');

function summarise(faults: readonly Fault[]): string {
  const shown = shownOf(faults).map(({ key, reason }) => `${displayKey(key) || 'body'}: ${reason}`);
  if (faults.length > shown.length) shown.push(`and ${faults.length - shown.length} more`);
  return shown.join('; ');
}

export function refuseFaults(faults: readonly Fault[]): void {
  if (faults.length > 0) throw new Refusal(400, faults);
}

/** The result of `read`, with its faults placed under `prefix`. */
export function within<T>(prefix: string, read: () => T): T {
  try {
    return read();
  } catch (error) {
    if (!(error instanceof Refusal) || error.faults.length === 0) throw error;
    throw new Refusal(
      error.status,
      error.faults.map(({ key, reason }) => ({ key: key ? `${prefix}.${key}` : prefix, reason })),
    );
  }
}
