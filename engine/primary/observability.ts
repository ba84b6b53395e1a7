import type { PrimaryContext } from './context.ts';

/** The primary's side of traces, logs and following a subscriber. */
export class Observability {
  constructor(_context: PrimaryContext) {}

  /** Called once the workers have drained. */
  async stop(): Promise<void> {}
}
