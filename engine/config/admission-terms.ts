// What workers need of the overload and rate limit settings. It stands apart from their schemas, whose library would
// cost each worker several MiB.
import type { RateLimit, RateLimitKind } from './sections/rate-limits.ts';

export const OVERLOAD_CHECKS = ['cpu', 'memory', 'fileDescriptors'] as const;

/** In each list. */
export const MAX_RATE_LIMITS = 256;
export const RATE_LIMIT_KINDS: readonly RateLimitKind[] = ['consumers', 'services', 'producers'];

export const nameOfLimit = (kind: RateLimitKind, { name }: RateLimit, at: number): string => name ?? `${kind}.${at}`;
