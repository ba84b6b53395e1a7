// Workers' queues in front of one producer, on a clock that the test turns. Nothing here depends on the machine's speed.
import { ROUTING_OPTIONS } from '../../../engine/config/resources/routing-options.ts';
import { clock } from '../../../engine/http2/clock.ts';
import { noteAnswer } from '../../../engine/routing/health.ts';
import { LiveState } from '../../../engine/routing/live-state.ts';
import { hold, release } from '../../../engine/routing/pending.ts';
import { isWorthTiming } from '../../../engine/routing/queue-detector.ts';
import { ServiceRules } from '../../../engine/routing/rules.ts';
import { concurrencyLimitOf } from '../../../engine/routing/shared-limit.ts';
import { EndpointQueue } from '../../../engine/worker/upstream/endpoint-queue.ts';

const START_MS = 1e6;
const DRAIN_MS = 3000;

export function seeded(seed) {
  return () => (seed = (Math.imul(seed, 1664525) + 1013904223) >>> 0) / 2 ** 32;
}

/** A producer is a function from the time to `{ at, refused }`. This one serves its queue in order. */
export function fifo({ capacity = () => Infinity, latency = () => 0, room = Infinity, refuses = () => false }) {
  let busyUntil = 0;
  return (now) => {
    if (refuses(now) || ((busyUntil - now) * capacity(now)) / 1000 >= room) return { at: now, refused: true };
    busyUntil = Math.max(busyUntil, now) + 1000 / capacity(now);
    return { at: busyUntil + latency(now) };
  };
}

export function withPlaces(places, ms) {
  let ends = [];
  return (now) => {
    ends = ends.filter((at) => at > now);
    return ends.length === places ? { at: now, refused: true } : { at: ends[ends.push(now + ms) - 1] };
  };
}

/** Reads all that has come, works through it, and only then writes its answers, as an event loop does. */
export function inBatches(capacity) {
  let next = { beginsAt: -1, at: 0 };
  return (now) => {
    if (now > next.beginsAt) next = { beginsAt: Math.max(now, next.at), at: Math.max(now, next.at) };
    next.at += 1000 / capacity;
    return next;
  };
}

/**
 * - `rate(ms)`: requests a second; or `streams`, a closed loop.
 * - `kind(serial)`: the `{ urgency, worker }` of a request.
 * - `turnMs(ms)`: how long a turn of the workers' event loops takes.
 */
export function simulate({
  producer,
  seconds,
  rate = () => 0,
  streams = 0,
  workers = 1,
  maximum = 1000,
  kind,
  turnMs = () => 1,
}) {
  const limits = { maxPendingResponses: maximum };
  const options = ROUTING_OPTIONS.read({ srv: { name: 'default', ...limits }, pod: limits });
  const policy = {
    routingOptions: { default: options },
    systemOptions: {},
    canaryRelease: [],
    serviceGroups: [],
    messagePriority: [],
  };
  const rules = new ServiceRules('nudm-sdm', policy);
  const { buffer } = LiveState.create(workers);
  const lateness = { lateMs: 0 };
  const real = { setImmediate, setInterval, clearInterval, update: clock.update };
  const [immediates, timers, requests] = [[], new Set(), []];
  let [inFlight, now, due, open, queued] = [[], 0, 0, 0, 0];

  Object.assign(globalThis, {
    setImmediate: (callback) => immediates.push(callback),
    setInterval: (callback, ms) => {
      const timer = { callback, ms, at: now + ms, unref: () => timer };
      return (timers.add(timer), timer);
    },
    clearInterval: (timer) => timers.delete(timer),
  });
  clock.update = () => (clock.now = START_MS + now);
  clock.update();
  const queues = Array.from({ length: workers }, (_, worker) => {
    const live = new LiveState(buffer, worker);
    return new EndpointQueue(
      { live, rules, instanceSlot: 2, slot: 3, circuitSlot: 4, protection: null, answers: 0, calmPending: 0 },
      lateness,
    );
  });

  const end = (request, outcome) => (Object.assign(request, { outcome, ms: now - request.at }), open--);

  function send(request) {
    const { endpoint, detector } = request.queue;
    if (hold(endpoint, request, clock.now) !== null) return ((detector.isAtMaximum = true), end(request, 'refused'));
    inFlight.push(
      Object.assign(request, { sentAt: clock.now, pending: endpoint.live.pendingAt(3), answer: producer(now) }),
    );
  }

  function arrive() {
    const serial = requests.length;
    const { urgency = serial % 100 === 99 ? 0 : 24, worker = serial % workers } = kind?.(serial) ?? {};
    const request = {
      at: now,
      urgency,
      worker,
      queue: queues[worker],
      consumerInFlight: 0,
      outcome: '',
      ms: 0,
      sentAt: 0,
      pending: 0,
      answer: null,
    };
    const verdict =
      concurrencyLimitOf(request.queue.endpoint, clock.now) > 0 ? request.queue.verdictFor(urgency) : null;
    requests.push(request);
    open++;
    if (verdict !== 'wait') return verdict === null ? send(request) : end(request, 'refused');
    queued++;
    request.queue.add({ onTurn: (hasPlace) => (hasPlace ? send(request) : end(request, 'refused')) }, urgency);
  }

  function answer(request) {
    const { queue, sentAt, pending, answer } = request;
    const { endpoint } = queue;
    release(endpoint);
    noteAnswer(endpoint, clock.now - sentAt);
    if (isWorthTiming(endpoint, pending) || answer.refused || concurrencyLimitOf(endpoint, clock.now) > 0)
      queue.onAnswer({ startedAt: sentAt, pendingWhenSent: pending, isRefusal: answer.refused ?? false });
    queue.serveSoon();
    end(request, answer.refused ? 'refused by the producer' : 'served');
  }

  try {
    while (now < seconds * 1000 + DRAIN_MS) {
      const turn = turnMs(now);
      now += turn;
      lateness.lateMs = turn - 1;
      clock.update();
      inFlight = inFlight.filter((request) => request.answer.at >= now || (answer(request), false));
      if (now <= seconds * 1000)
        for (due += (rate(now) * turn) / 1000 + (streams && streams - open); due >= 1; due--) arrive();
      for (const timer of [...timers].filter(({ at }) => at <= now)) {
        timer.at = now + timer.ms;
        timer.callback();
      }
      for (const callback of immediates.splice(0)) callback();
    }
  } finally {
    Object.assign(globalThis, {
      setImmediate: real.setImmediate,
      setInterval: real.setInterval,
      clearInterval: real.clearInterval,
    });
    clock.update = real.update;
  }

  function figures(wanted = () => true) {
    const all = requests.filter(wanted);
    const times = all
      .filter(({ outcome }) => outcome === 'served')
      .map(({ ms }) => ms)
      .sort((a, b) => a - b);
    return { served: times.length, failed: all.length - times.length, p99Ms: times[Math.floor(times.length * 0.99)] };
  }
  return { figures, queued, isAtRest: open === 0 && timers.size === 0 };
}
