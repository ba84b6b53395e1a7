import { performance } from 'node:perf_hooks';

// Shifts performance.now(), whose zero may differ by thread, onto the monotonic clock that all threads share.
const ORIGIN = Number(process.hrtime.bigint()) / 1e6 - performance.now();

/**
 * The first value of a member that will hold fractions, as times do. It equals 0, but V8 does not store it as an integer.
 * With a plain 0, the first fraction would change the object's layout and throw away the code compiled for it.
 */
export const FLOAT_ZERO = -0;

/**
 * The first value of a request's member that will hold `clock.now`, or Infinity. V8 gives a member that has only held fractions a box of
 * its own in every object. After this it points at the clock's number instead, which all the requests of a read share.
 */
export const NO_TIME = null as unknown as number;

/**
 * This thread's coarse time in milliseconds. It is read from the system once per socket read or timer, not once per
 * request, so all the requests of one read see the same instant.
 */
export const clock = {
  now: NO_TIME,
  update(): number {
    return (this.now = ORIGIN + performance.now());
  },
};
clock.update();

/** How often this thread's event loop has turned. */
export const loopTurns = (): number => performance.nodeTiming.uvMetricsInfo.loopCount;

let readAt = -1;
let epochMs = 0;

/** `Date.now()`, as coarse as `clock`. */
export function wallClock(): number {
  if (readAt !== clock.now) [readAt, epochMs] = [clock.now, Date.now()];
  return epochMs;
}
