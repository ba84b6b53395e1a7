import type { FastifyInstance } from 'fastify';
import Type from 'typebox';
import { conform, withDefaults } from '../../engine/config/conform.ts';
import { Refusal, within } from '../../engine/config/errors.ts';
import { strict } from '../../engine/config/resources/parts.ts';
import { OVERLOAD_CHECKS } from '../../engine/config/admission-terms.ts';
import type { NrfStatus } from '../../engine/nrf/status.ts';
import type { NoticeReport } from '../../engine/primary/notices/notices.ts';
import { findingsIn } from '../../engine/primary/notices/profile-findings.ts';
import type { Primary } from '../../engine/primary/primary.ts';
import type { ProducerStatus } from '../../engine/routing/status.ts';
import { standardNfType } from '../../engine/sbi/nf-types.ts';
import { redactSecrets } from '../../engine/telemetry/redaction.ts';
import { Gauge } from '../../engine/telemetry/vitals.ts';
import { VERSION } from '../version.ts';
import { surveyProducers, type SurveyFilter } from './producer-survey.ts';

const QuerySchema = strict({
  search: Type.String({ maxLength: 256, default: '', description: 'List only producers that have all these words' }),
  limit: Type.Integer({ minimum: 0, maximum: 10_000, default: 100, description: 'Most producers to list' }),
});

function workersOf({ supervisor, context: { vitals } }: Primary) {
  return supervisor.slots.map(({ index, thread }) => ({
    index,
    serving: thread.state === 'serving',
    busyPercent: vitals.get(index, Gauge.busyPermille) / 10,
    loopDelayMs: vitals.get(index, Gauge.loopDelayMicros) / 1000,
    queueDelayMs: vitals.get(index, Gauge.queueDelayMicros) / 1000,
    flooded: vitals.get(index, Gauge.flooded) !== 0,
    overloaded: vitals.get(index, Gauge.cpuOverloaded) !== 0,
    shedPercent: vitals.get(index, Gauge.shedPermille) / 10,
    requestsInFlight: vitals.get(index, Gauge.requestsInFlight),
    consumerConnections: vitals.get(index, Gauge.consumerConnections),
    producerConnections: vitals.get(index, Gauge.producerConnections),
  }));
}

/** An NRF's refusal may quote our callback URI or a token. */
const redacted = (nrf: NrfStatus): NrfStatus => ({
  ...nrf,
  lastError: redactSecrets(nrf.lastError),
  refusals: nrf.refusals.map((refusal) => ({ ...refusal, reason: redactSecrets(refusal.reason) })),
});

const healthOf = ({ error, warning }: NoticeReport['noticeCounts']) =>
  error > 0 ? 'failing' : warning > 0 ? 'degraded' : 'healthy';

async function statusOf(primary: Primary, filter: SurveyFilter) {
  const { monitor, nrf, readiness } = primary;
  const { config, configuration, topology, metrics, notices } = primary.context;
  await configuration.caughtUp();
  const report = notices.report();
  const profiles = topology.profiles();
  const remarksOf = ({ nfInstanceId, source }: ProducerStatus): string[] => {
    const profile = profiles.get(nfInstanceId);
    return profile ? findingsIn(profile, source === 'static').flatMap(({ details = [] }) => details) : [];
  };
  return {
    name: config.scp.fqdn,
    nfInstanceId: configuration.nfInstanceId,
    locality: config.scp.locality ?? '',
    version: VERSION,
    readiness,
    health: healthOf(report.noticeCounts),
    ...report,
    // Read just before the counters, as clients divide by it to get rates.
    uptimeSeconds: process.uptime(),
    traffic: await metrics.traffic(),
    revision: configuration.state.revision,
    storeReachable: configuration.storeReachable,
    generation: topology.generation,
    dialect: configuration.dialect,
    nrf: redacted(nrf.status),
    overload: OVERLOAD_CHECKS.map((resource) => ({
      resource,
      overloaded: monitor.holds(resource),
      usagePercent: Math.round(monitor.usagePercent[resource] * 10) / 10,
      onsetPercent: configuration.overload[resource].onsetPercent,
    })),
    workers: workersOf(primary),
    ...(await surveyProducers(topology.producers(), profiles, filter, remarksOf)),
  };
}

export type Status = Awaited<ReturnType<typeof statusOf>>;

export function statusRoutes(app: FastifyInstance, primary: Primary): void {
  const operation = {
    summary: 'The state of this replica: what is wrong, traffic, workers, overload, the NRF and the producers',
    querystring: QuerySchema,
    response: { 200: Type.Object({}) },
  };
  app.get('/soothsayer/v1/status', { config: { operation } }, async ({ query }, reply) => {
    const filter = within('query', () => conform(QuerySchema, withDefaults(QuerySchema, query)));
    return reply.header('cache-control', 'no-store').send(await statusOf(primary, filter));
  });

  const dismissal = { summary: 'Stop expecting the producers of a type that have left', response: { 204: null } };
  app.delete<{ Params: { nfType: string } }>(
    '/soothsayer/v1/notices/no-producer/:nfType',
    { config: { operation: dismissal } },
    ({ params: { nfType } }, reply) => {
      if (primary.lostTypes.dismiss(standardNfType(nfType) ?? nfType)) return reply.code(204).send();
      throw new Refusal(404, `No service of ${nfType} has lost its last profile; any other notice ends with its cause`);
    },
  );
}
