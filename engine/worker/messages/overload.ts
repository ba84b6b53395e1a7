import type { OverloadConfig } from '../../config/sections/overload.ts';
import type { RateLimits } from '../../config/sections/rate-limits.ts';
import { question, topic } from './link.ts';

export const OVERLOAD_SETTINGS = topic<OverloadConfig>('overload-settings');

/** The value of 3gpp-Sbi-Oci to put on every response, or ''. */
export const OWN_OCI = topic<string>('own-oci');

/** Close up to this share of your connections, as far as they are idle. The answer is how many are. */
export const CLOSE_IDLE = question<number, number>('close-idle');

/** `allowances` is the same memory for the life of the process, so a limit that stays keeps its state. */
export const RATE_LIMITS = topic<{ limits: RateLimits; allowances: SharedArrayBuffer }>('rate-limits');

/** Room for 65,536 allowances, with their keys. Pages that are never written are not resident. */
export const ALLOWANCES_BYTES = 2 ** 20;
