/** What is wrong with one key. */
export interface Fault {
  /** Dotted, with list positions as parts: `egress.allow.0`. Empty for the document as a whole. */
  key: string;
  reason: string;
}

/** Something that the operator must put right before the SCP can start. The message says it all: no stack is shown. */
export class SetupError extends Error {}
