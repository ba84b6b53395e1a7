import { parseDigits } from './parameters.ts';

/** The standard stops at 31, but some networks use up to 256. */
export const MAX_PRIORITY = 256;
export const LEAST_URGENT = 31;
const URGENCY_IF_ABSENT = 24;

/** 3gpp-Sbi-Message-Priority, or -1. */
export function parsePriority(value: string): number {
  const priority = parseDigits(value.trim(), 3);
  return priority > MAX_PRIORITY ? -1 : priority;
}

/** The rank of a priority (-1 for none) when load is shed: from 0, the last to go, to LEAST_URGENT. */
export const urgencyOf = (priority: number): number =>
  priority < 0 ? URGENCY_IF_ABSENT : Math.min(priority, LEAST_URGENT);
