import type { MessagePriorityRule } from '../../config/policy.ts';
import { constantField, type Field } from '../../http2/field.ts';
import { parsePriority } from '../../sbi/headers/priority.ts';
import { Edits } from './edits.ts';
import { NAMES } from './header-names.ts';

const editsByValue = new Map<string, Edits>();

/** -1 if it is malformed. */
export const priorityIn = (field: Field): number => (field.memo ??= parsePriority(field.value)) as number;

/** What a `messagepriority` rule does to a message; null if nothing. */
export function priorityEdits(rule: MessagePriorityRule, hasHeader: boolean): Edits | null {
  const { overrideFlag, headerValue } = hasHeader ? rule.whenHeaderPresent : rule.whenHeaderNotPresent;
  if (!overrideFlag) return null;
  if (!editsByValue.has(headerValue))
    editsByValue.set(headerValue, Edits.set(constantField(NAMES.priority, headerValue)));
  return editsByValue.get(headerValue)!;
}
