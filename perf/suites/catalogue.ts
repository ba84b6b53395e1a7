import { busyProducers } from './busy-producers.ts';
import { callMix } from './call-mix.ts';
import { failover, soak } from './churn.ts';
import { peers, secure, topology, workers } from './comparisons.ts';
import { discoveryCaches } from './discovery-caches.ts';
import { endpointChurn } from './endpoint-churn.ts';
import { admin, http1 } from './http1.ts';
import { largeChanges } from './large-changes.ts';
import { newSubscribers } from './new-subscribers.ts';
import { falseAlarm, flooded, overload } from './overload.ts';
import { profileUpdates } from './profile-updates.ts';
import type { Suite } from './suite.ts';
import { connections, latency, sizes } from './sweeps.ts';

export const SUITES: Record<string, Suite> = {
  peers,
  'call-mix': callMix,
  latency,
  sizes,
  connections,
  topology,
  'profile-updates': profileUpdates,
  'discovery-caches': discoveryCaches,
  'new-subscribers': newSubscribers,
  'endpoint-churn': endpointChurn,
  workers,
  tls: secure,
  http1,
  admin,
  'large-changes': largeChanges,
  overload,
  'overload-tenfold': flooded,
  'overload-false-alarm': falseAlarm,
  'busy-producers': busyProducers,
  failover,
  soak,
};
