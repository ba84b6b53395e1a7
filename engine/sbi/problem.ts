// An import of node:http would load its fetch client too, which takes 4 MiB in every thread.
export const { STATUS_CODES } = process.getBuiltinModule('node:http');

/** An error that the SCP itself answers with: the parts of TS 29.571's ProblemDetails that we use. */
export interface Problem {
  readonly status: number;
  /** From TS 29.500 table 5.2.7.4-1. Some statuses, such as 413, have none. */
  readonly cause?: string;
  readonly detail: string;
  readonly invalidParams?: readonly { readonly param: string; readonly reason: string }[];
  /** Goes into Retry-After, not the body. */
  readonly retryAfterSeconds?: number;
  /** Set by `constantProblem`. */
  readonly body?: Buffer;
}

// Not fast-json-stringify: it costs a worker more memory than all of our own code, and frequent bodies are made once.
export function problemBody({ status, cause, detail, invalidParams, body }: Problem): Buffer {
  return body ?? Buffer.from(JSON.stringify({ title: STATUS_CODES[status], status, cause, detail, invalidParams }));
}

/** A problem whose body is made once, for an answer that has to cost less than serving the request would. */
export const constantProblem = (problem: Problem): Problem => ({ ...problem, body: problemBody(problem) });

/** A header that routing needs is missing or cannot be read. */
export function badHeader(
  cause: 'MANDATORY_IE_MISSING' | 'MANDATORY_IE_INCORRECT',
  name: string,
  reason: string,
): Problem {
  return { status: 400, cause, detail: `${name} ${reason}`, invalidParams: [{ param: `header ${name}`, reason }] };
}
