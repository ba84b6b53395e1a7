import { CANARY_RELEASE } from './canary-release.ts';
import { GATEWAY_DETAILS } from './gateway.ts';
import type { ResourceKind } from './kind.ts';
import { MESSAGE_PRIORITY } from './message-priority.ts';
import { NF_PROFILES } from './nf-profiles.ts';
import { PORT_CONFIGURATION } from './port-configuration.ts';
import { ROUTING_OPTIONS } from './routing-options.ts';
import { LOGGING, OVERLOAD, RATE_LIMITS, TRACING } from './sections.ts';
import { SERVICE_GROUPS } from './service-groups.ts';
import { SYSTEM_OPTIONS } from './system-options.ts';

export const KINDS: readonly ResourceKind[] = [
  ROUTING_OPTIONS,
  CANARY_RELEASE,
  MESSAGE_PRIORITY,
  GATEWAY_DETAILS,
  PORT_CONFIGURATION,
  SERVICE_GROUPS,
  SYSTEM_OPTIONS,
  OVERLOAD,
  RATE_LIMITS,
  LOGGING,
  TRACING,
  NF_PROFILES,
];
