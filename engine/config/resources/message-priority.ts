import Type, { type Static } from 'typebox';
import { apiOf } from '../../sbi/operations.ts';
import { canonicalServiceName } from '../../sbi/services.ts';
import { conform } from '../conform.ts';
import { refuseFaults } from '../errors.ts';
import { faultIf, section } from '../sections/parts.ts';
import type { ResourceKind } from './kind.ts';
import { about, name, strict, textLike } from './parts.ts';
import { serviceName } from './service-name.ts';

export const DIRECTIONS = ['REQUEST', 'RESPONSE'] as const;

/** Scripts for Oracle's SCP may raise the flag and give no value, which there means this one. */
const DEFAULT_PRIORITY = '16';

const override = () =>
  section({
    overrideFlag: about('Set the header to headerValue', Type.Boolean({ default: false })),
    headerValue: about(
      `0 to 256; lower is more urgent. Empty means ${DEFAULT_PRIORITY}`,
      textLike('^(|[1-9]?\\d|1\\d\\d|2[0-4]\\d|25[0-6])$', 'text from "0" to "256", or "" for the default', {
        default: '',
      }),
    ),
  });

/** The fields that name a rule. */
export const ruleIdentity = {
  requestResponse: Type.Enum(DIRECTIONS),
  nfServiceName: serviceName(),
  messageType: about('One of those that GET lists for the service', name()),
};

const RuleSchema = strict({ ...ruleIdentity, whenHeaderPresent: override(), whenHeaderNotPresent: override() });

export type MessagePriorityRule = Static<typeof RuleSchema>;
export type PriorityOverride = MessagePriorityRule['whenHeaderPresent'];

export const MESSAGE_PRIORITY: ResourceKind<MessagePriorityRule> = {
  name: 'messagepriority',
  section: 'messagePriority',
  schema: RuleSchema,
  idOf: (rule) => `${rule.nfServiceName}/${rule.messageType}/${rule.requestResponse}`,
  implied(id) {
    const [nfServiceName, messageType, requestResponse] = id.split('/');
    return conform(RuleSchema, { requestResponse, nfServiceName, messageType });
  },
  read(given) {
    const rule = conform(RuleSchema, given);
    rule.nfServiceName = canonicalServiceName(rule.nfServiceName);
    const { messageTypes } = apiOf(rule.nfServiceName);
    refuseFaults(faultIf(messageTypes.length === 0, 'nfServiceName', 'is not a service whose message types are known'));
    refuseFaults(
      faultIf(!messageTypes.includes(rule.messageType), 'messageType', `must be one of ${messageTypes.join(', ')}`),
    );
    return rule;
  },
};

const withValue = ({ overrideFlag, headerValue }: PriorityOverride): PriorityOverride => ({
  overrideFlag,
  headerValue: headerValue || DEFAULT_PRIORITY,
});

/** The rule as routing reads it, with no empty value. */
export const priorityRuleOf = (rule: MessagePriorityRule): MessagePriorityRule => ({
  ...rule,
  whenHeaderPresent: withValue(rule.whenHeaderPresent),
  whenHeaderNotPresent: withValue(rule.whenHeaderNotPresent),
});
