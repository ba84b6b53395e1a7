import type { MessagePriorityRule } from '../config/policy.ts';
import { constantField, type Field } from '../http2/field.ts';
import { parsePriority } from '../sbi/headers/priority.ts';
import { NAMES } from './header-names.ts';

const assigned = new Map<string, Field>();

/** -1 if it is malformed. */
export const priorityIn = (field: Field): number => (field.memo ??= parsePriority(field.value)) as number;

/** The 3gpp-Sbi-Message-Priority that a message has once the rule is applied. */
export function reprioritised(present: Field | null, rule: MessagePriorityRule): Field | null {
  const { overrideFlag, headerValue } = present === null ? rule.whenHeaderNotPresent : rule.whenHeaderPresent;
  if (!overrideFlag) return present;
  if (!assigned.has(headerValue)) assigned.set(headerValue, constantField(NAMES.priority, headerValue));
  return assigned.get(headerValue)!;
}
