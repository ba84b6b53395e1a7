// The sections of the routing options for busy producers. One stays out of a document until the operator sets some of
// it, so replicas of an earlier release can still read that document. Workers import this, and no schema library.
export const BACKPRESSURE_DEFAULTS = {
  adaptiveConcurrency: { enabled: true, targetDelay: '20ms', maxQueueTime: '100ms' },
  urgentReserve: { maxPriority: 3, percent: 5 },
  retryBudget: { enabled: true, percent: 20, minPerSecond: 10 },
  retryAfter: { enabled: true, max: '30s' },
};
