import type { Workload } from './compare.ts';
import { idleConnections } from './idle.ts';
import { PEER_WORKLOADS } from './peers.ts';
import { SCALING_WORKLOADS } from './scaling.ts';

export const WORKLOADS: Record<string, Workload> = { ...PEER_WORKLOADS, ...SCALING_WORKLOADS, idle: idleConnections };
