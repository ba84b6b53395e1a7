// Shifts performance.now(), whose zero may differ by thread, onto the monotonic clock that all threads share.
const ORIGIN = Number(process.hrtime.bigint()) / 1e6 - performance.now();

/**
 * The first value of a member that will hold fractions, as times do. It equals 0, but V8 does not store it as an integer.
 * With a plain 0, the first fraction would change the object's layout and throw away the code compiled for it.
 */
export const FLOAT_ZERO = -0;

/**
 * This thread's coarse time in milliseconds. It is read from the system once per socket read or timer, not once per
 * request, so all the requests of one read see the same instant.
 */
export const clock = {
  now: ORIGIN + performance.now(),
  update(): number {
    return (this.now = ORIGIN + performance.now());
  },
};

let readAt = -1;
let epochMs = 0;

/** `Date.now()`, as coarse as `clock`. */
export function wallClock(): number {
  if (readAt !== clock.now) [readAt, epochMs] = [clock.now, Date.now()];
  return epochMs;
}
