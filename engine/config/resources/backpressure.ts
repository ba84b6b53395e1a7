// The part of the routing options that docs/busy-producers.md describes.
import Type, { type TProperties } from 'typebox';
import { LEAST_URGENT } from '../../sbi/headers/priority.ts';
import { BACKPRESSURE_DEFAULTS } from '../backpressure-defaults.ts';
import { about, count, duration, percent, strict } from './parts.ts';

const { adaptiveConcurrency, urgentReserve, retryBudget, retryAfter } = BACKPRESSURE_DEFAULTS;

const onByDefault = <P extends TProperties>(what: string, properties: P) =>
  Type.Optional(about(`${what}. If this is left out, it is on, with its defaults`, strict(properties)));

export const BACKPRESSURE_SECTIONS = {
  adaptiveConcurrency: onByDefault(
    'Limits the requests pending at an endpoint that has a queue; the rest wait by priority',
    {
      enabled: Type.Boolean({ default: adaptiveConcurrency.enabled }),
      targetDelay: about(
        'How long requests should wait in the queue at the producer',
        duration(adaptiveConcurrency.targetDelay),
      ),
      maxQueueTime: about(
        'How long a request that is not urgent may wait here while others are refused',
        duration(adaptiveConcurrency.maxQueueTime),
      ),
    },
  ),
  urgentReserve: onByDefault('Keeps places for urgent requests', {
    maxPriority: about(
      'Requests with a message priority from 0 to this one are urgent',
      Type.Integer({ minimum: 0, maximum: LEAST_URGENT, default: urgentReserve.maxPriority }),
    ),
    percent: about(
      'The share of maxPendingResponses and http2MaxRequests that is kept for them; 0 keeps none',
      Type.Integer({ minimum: 0, maximum: 50, default: urgentReserve.percent }),
    ),
  }),
  retryBudget: onByDefault('Stops rerouting to an endpoint at which rerouted requests fail too', {
    enabled: Type.Boolean({ default: retryBudget.enabled }),
    percent: about(
      'Retries that may fail at an endpoint, as a share of its first attempts',
      percent(retryBudget.percent),
    ),
    minPerSecond: about(
      'Retries that may fail at an endpoint beside that share',
      count(retryBudget.minPerSecond, 1_000_000),
    ),
  }),
  retryAfter: onByDefault('Leaves an endpoint alone for as long as its 503 or 429 asks', {
    enabled: Type.Boolean({ default: retryAfter.enabled }),
    max: about('The longest that one Retry-After is followed', duration(retryAfter.max)),
  }),
};
