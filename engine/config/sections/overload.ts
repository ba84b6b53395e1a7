import Type, { type Static } from 'typebox';
import { OVERLOAD_CHECKS } from '../admission-terms.ts';
import type { Fault } from '../errors.ts';
import type { Config } from '../schema.ts';
import { faultIf, integer, milliseconds, section } from './parts.ts';
import { rateLimitFaults, RateLimitsSchema } from './rate-limits.ts';

const thresholds = (onset: number, abatement: number) => ({
  onsetPercent: Type.Number({
    minimum: 0,
    maximum: 100,
    default: onset,
    description: 'Overload begins at this usage; 100 switches the check off',
  }),
  abatementPercent: Type.Number({
    minimum: 0,
    maximum: 100,
    default: abatement,
    description: 'Overload ends below this usage',
  }),
});

const action = (description: string) => Type.Boolean({ default: true, description });

export const OverloadSchema = section({
  status: integer(400, 599, 503, 'Status of the answer to a shed request'),
  protectedPriorities: Type.Array(Type.Integer({ minimum: 0, maximum: 31 }), {
    default: [0, 1, 2, 3],
    description: 'Message priorities that are never shed',
  }),
  actions: section({
    refuseConnections: action('Close new signalling connections unread'),
    rejectRequests: action('Answer requests with the status'),
    sendOci: action('Ask consumers to send less, with 3gpp-Sbi-Oci'),
  }),
  cpu: section({
    ...thresholds(90, 80),
    minLoopDelayMs: milliseconds(0, 20, 'Event loop delay that must come with the usage; 0: usage alone decides'),
    keepPercent: integer(0, 100, 50, "Shedding leaves at least this share of a worker's capacity to useful work"),
  }),
  memory: section({
    ...thresholds(85, 75),
    limitBytes: Type.Optional(
      Type.Integer({ minimum: 1, description: "Default: the cgroup's limit or the host's memory" }),
    ),
  }),
  fileDescriptors: section({
    ...thresholds(90, 80),
    limit: Type.Optional(Type.Integer({ minimum: 1, description: 'Default: the open files rlimit' })),
  }),
});

export type OverloadConfig = Static<typeof OverloadSchema>;

export const overloadKeys = { overload: OverloadSchema, rateLimits: RateLimitsSchema };

function thresholdFaults({ overload }: Pick<Config, 'overload'>): Fault[] {
  return OVERLOAD_CHECKS.flatMap((check) => {
    const { onsetPercent, abatementPercent } = overload[check];
    const key = `overload.${check}.abatementPercent`;
    return faultIf(abatementPercent > onsetPercent, key, `must not be above onsetPercent (${onsetPercent})`);
  });
}

export const overloadFaults = (config: Pick<Config, 'overload' | 'rateLimits'>): Fault[] => [
  ...thresholdFaults(config),
  ...rateLimitFaults(config),
];
