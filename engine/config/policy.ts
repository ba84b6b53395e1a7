import type { Documents } from './documents.ts';
import { CANARY_RELEASE, type CanaryRelease } from './resources/canary-release.ts';
import { GATEWAY_DETAILS, gatewayOf, type Gateway } from './resources/gateway.ts';
import type { ResourceKind } from './resources/kind.ts';
import { MESSAGE_PRIORITY, priorityRuleOf, type MessagePriorityRule } from './resources/message-priority.ts';
import { withStandardNfType } from './resources/nf-type.ts';
import { PORT_CONFIGURATION, type PortRule } from './resources/port-configuration.ts';
import { ROUTING_OPTIONS, type RoutingOptions } from './resources/routing-options.ts';
import { SERVICE_GROUPS, type ServiceGroup } from './resources/service-groups.ts';
import { SYSTEM_OPTIONS, systemPolicyOf, type SystemOptions } from './resources/system-options.ts';

export type { CanaryRelease, Gateway, MessagePriorityRule, PortRule, ServiceGroup, SystemOptions };
export type { PriorityOverride } from './resources/message-priority.ts';
export type { OutlierDetection, TrafficOverride } from './resources/system-options.ts';

/** The operator's settings as routing reads them: defaults filled in, and names in their one canonical spelling. */
export interface Policy {
  /** By service. `default` is always there, and serves every service that has no entry. */
  routingOptions: Record<string, RoutingOptions>;
  canaryRelease: CanaryRelease[];
  messagePriority: MessagePriorityRule[];
  gateway: Gateway;
  portConfiguration: PortRule[];
  serviceGroups: ServiceGroup[];
  systemOptions: SystemOptions;
}

/** Makes anew only the parts whose kind has changed. If none has, the result is `previous`. */
export function policyOf(documents: Documents, changed: ReadonlySet<ResourceKind>, previous?: Policy): Policy {
  let policy = previous;
  const part = <K extends keyof Policy>(key: K, kind: ResourceKind, make: () => Policy[K]): void => {
    if (!previous || changed.has(kind)) policy = { ...policy!, [key]: make() };
  };
  part('routingOptions', ROUTING_OPTIONS, () => Object.fromEntries(documents.byId(ROUTING_OPTIONS)));
  part('canaryRelease', CANARY_RELEASE, () => documents.list(CANARY_RELEASE));
  part('messagePriority', MESSAGE_PRIORITY, () => documents.list(MESSAGE_PRIORITY).map(priorityRuleOf));
  part('gateway', GATEWAY_DETAILS, () => gatewayOf(documents.only(GATEWAY_DETAILS)));
  part('portConfiguration', PORT_CONFIGURATION, () => documents.list(PORT_CONFIGURATION).map(withStandardNfType));
  part('serviceGroups', SERVICE_GROUPS, () => documents.list(SERVICE_GROUPS));
  part('systemOptions', SYSTEM_OPTIONS, () => systemPolicyOf(documents.only(SYSTEM_OPTIONS)));
  return policy!;
}
