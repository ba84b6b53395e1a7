import { SetupError } from '../../engine/config/errors.ts';
import type { Config } from '../../engine/config/schema.ts';
import type { ExplainedProducer } from '../../engine/worker/messages/routing.ts';
import type { NamedExplanation } from '../api/explain.ts';
import { factsOf, parseHeaders } from '../console/page/explanation.ts';
import { flatten } from '../console/page/fields.ts';
import { counted } from '../console/page/format.ts';
import { callAdmin, readGiven, type AdminClientOptions } from './client.ts';
import { columns, print, printJson, section } from './print.ts';

const STDIN = 0;
/** Those that decide most routes. --settings prints them all. */
const MAIN_SETTINGS =
  /^(srv\.(routingPolicy|loadBalancingAlgorithm|scope|dbSyncStatus|maxRoutingAttempts)|responseTimeout)$/;

export interface ExplainOptions extends AdminClientOptions {
  request?: string;
  header?: string[];
  data?: string;
  settings?: boolean;
}

function requestOf(path: string, { request, header = [], data }: ExplainOptions): object {
  const body = data?.startsWith('@') ? String(readGiven('--data', data === '@-' ? STDIN : data.slice(1))) : data;
  try {
    return { method: request ?? (body === undefined ? 'GET' : 'POST'), path, headers: parseHeaders(header), body };
  } catch (error) {
    throw new SetupError(`--header: ${(error as Error).message}`);
  }
}

function describe(explanation: NamedExplanation, allSettings = false): string[] {
  const { candidates, excluded, omitted, problem, notes, settings } = explanation;
  const names = new Map(Object.entries(explanation.names));
  const identify = ({ nfInstanceId, locality, endpoints }: ExplainedProducer): string[] => [
    names.get(nfInstanceId) ?? (nfInstanceId || '(in no profile)'),
    locality || '-',
    endpoints.join(' '),
  ];
  const headings = ['PRODUCER', 'SITE', 'ENDPOINTS', 'WHY'];
  const ranked = candidates.map((each) => [each.rank, ...identify(each), each.reason]);
  const passedOver = excluded.map((each) => [...identify(each), each.reason]);
  const applied = flatten(settings).filter(([key]) => allSettings || MAIN_SETTINGS.test(key));
  return [
    ...columns([...factsOf(explanation), ...notes.map((note) => ['Note', note])]),
    ...(problem ? section(`The SCP would answer ${problem.status} ${problem.cause ?? ''}`, [problem.detail]) : []),
    ...(ranked.length > 0
      ? section('Candidates; equal ranks share the traffic', columns([['RANK', ...headings], ...ranked]))
      : []),
    ...(passedOver.length > 0 ? section('Excluded', columns([headings, ...passedOver])) : []),
    ...(omitted > 0 ? ['', `${counted(omitted, 'further producer')} not shown`] : []),
    ...section(`Routing options "${settings.srv.name}"`, columns(applied)),
  ];
}

export async function showExplanation(config: Config, path: string, options: ExplainOptions): Promise<void> {
  const explanation = await callAdmin<NamedExplanation>(config, options, 'explain', requestOf(path, options));
  if (options.json) printJson(explanation);
  else print(describe(explanation, options.settings));
}
