// Access tokens that the SCP fetches for consumers (TS 29.510 section 5.4.2.2, TS 29.500 section 6.10.11).
import { badHeader } from '../sbi/problem.ts';
import { askInTurn, nrfError } from './ask.ts';
import { AnswerCache, msLeft, type NrfFailure, type Fetched } from './cache.ts';
import { describe, succeeded, type Content, type NrfClient, type Reply } from './client.ts';
import { fieldsOf, parseJson, textOf, type Json } from './json.ts';
import { headerOf, Query } from './query.ts';

const UNSTATED_LIFETIME_MS = 60_000;
const MAX_LIFETIME_MS = 86_400_000;
/** A token is given up early, so that none expires on its way to the producer. */
export const USED_SHARE = 0.9;
const MIN_REPLACEMENT_SPACING_MS = 1000;
const SCOPE = /^[\w:-]+( [\w:-]+)*$/;
const TOKEN = /^[\w.~+/-]{1,16384}=*$/;

const REQUIRED_FACTORS = ['requester-nf-instance-id', 'requester-nf-type', 'target-nf-type'];
/** The field of AccessTokenReq that each discovery factor fills. */
const FIELDS = {
  nfInstanceId: 'requester-nf-instance-id',
  nfType: 'requester-nf-type',
  requesterFqdn: 'requester-nf-instance-fqdn',
  requesterSnssaiList: 'requester-snssais',
  targetNfType: 'target-nf-type',
  targetNfInstanceId: 'target-nf-instance-id',
  targetNfSetId: 'target-nf-set-id',
  targetNfServiceSetId: 'target-nf-service-set-id',
  targetSnssaiList: 'snssais',
};

export interface Grant {
  readonly authorization: string;
  readonly validMs: number;
}

interface Token {
  readonly authorization: string;
  readonly isReplacement: boolean;
}

const lacking = (header: string, reason: string): NrfFailure => ({
  problem: { ...badHeader('MANDATORY_IE_MISSING', header, reason), cause: 'MISSING_ACCESS_TOKEN_INFO' },
});
const denied = (detail: string): NrfFailure => ({ problem: { status: 403, cause: 'ACCESS_TOKEN_DENIED', detail } });

function formOf(query: Query, scope: string): string {
  const form = new URLSearchParams({ grant_type: 'client_credentials', scope });
  for (const [field, factor] of Object.entries(FIELDS)) if (query.has(factor)) form.set(field, query.text(factor));
  const plmns = query.objects('requester-plmn-list');
  const [targetPlmn] = query.objects('target-plmn-list');
  const plmnText = ({ mcc, mnc }: Json): string => JSON.stringify({ mcc: textOf(mcc), mnc: textOf(mnc) });
  if (plmns.length === 1) form.set('requesterPlmn', plmnText(plmns[0]));
  if (plmns.length > 1) form.set('requesterPlmnList', query.text('requester-plmn-list'));
  if (targetPlmn) form.set('targetPlmn', plmnText(targetPlmn));
  for (const nsi of query.text('nsi-list').split(',')) if (nsi) form.append('targetNsiList', nsi.trim());
  return form.toString();
}

/** `expires_in` is optional, but the token is a JWT, whose claims have the time too. */
function lifetimeOf(token: string, expiresIn: unknown): number {
  if (typeof expiresIn === 'number') return expiresIn * 1000;
  const { exp } = fieldsOf(parseJson(Buffer.from(token.split('.')[1] ?? '', 'base64url').toString()));
  return typeof exp === 'number' ? exp * 1000 - Date.now() : UNSTATED_LIFETIME_MS;
}

export const asForm = (text: string): Content => ({ type: 'application/x-www-form-urlencoded', text });

/** From an AccessTokenRsp; undefined if it holds nothing that fits a header. */
export function tokenIn({ body }: Reply): { authorization: string; lifetimeMs: number } | undefined {
  const token = textOf(body.access_token);
  if (!TOKEN.test(token)) return undefined;
  return {
    authorization: `Bearer ${token}`,
    lifetimeMs: Math.min(lifetimeOf(token, body.expires_in), MAX_LIFETIME_MS),
  };
}

export class Tokens {
  private readonly client: NrfClient;
  private readonly apiRoots: () => readonly string[];
  private readonly cache: AnswerCache<Token>;

  constructor(client: NrfClient, apiRoots: () => readonly string[], cacheEntries: number) {
    this.client = client;
    this.apiRoots = apiRoots;
    this.cache = new AnswerCache(cacheEntries);
  }

  /** `nrfUri`: the token API that the consumer wants asked, or ''. `refused`: a token that a producer turned down, or ''. */
  async grant(
    factors: Record<string, string>,
    scope: string,
    nrfUri: string,
    refused: string,
  ): Promise<Grant | NrfFailure> {
    const query = new Query(factors);
    const { problem } = query;
    if (problem) return { problem };
    const absent = REQUIRED_FACTORS.find((factor) => !query.has(factor));
    if (absent) return lacking(headerOf(absent), 'is required to ask for an access token');
    if (!SCOPE.test(scope)) return lacking('3gpp-Sbi-Access-Scope', 'must be scopes separated by single spaces');

    const form = formOf(query, scope);
    const key = `${nrfUri} ${form}`;
    let entry = this.cache.get(key);
    // A producer that refuses every token must not turn each request into a call to the NRF.
    const isJustReplaced =
      entry?.value.isReplacement && performance.now() - entry.fetchedAt < MIN_REPLACEMENT_SPACING_MS;
    const isRefused = refused !== '' && entry?.value.authorization.endsWith(refused) && !isJustReplaced;
    if (entry === undefined || msLeft(entry) === 0 || isRefused) {
      const answer = await this.cache.fetch(key, () => this.request(form, scope, nrfUri, refused !== ''));
      if ('problem' in answer) return answer;
      entry = answer;
    }
    return { authorization: entry.value.authorization, validMs: msLeft(entry) };
  }

  private async request(
    form: string,
    scope: string,
    nrfUri: string,
    isReplacement: boolean,
  ): Promise<Fetched<Token> | NrfFailure> {
    const apis = nrfUri ? [nrfUri.replace(/(\/token)?\/?$/, '')] : this.apiRoots().map((root) => `${root}/oauth2`);
    const reply = await askInTurn(
      this.client,
      'POST',
      apis.map((api) => `${api}/token`),
      asForm(form),
    );
    if ('problem' in reply) return reply;
    if (!succeeded(reply)) return denied(`The NRF refused an access token with ${describe(reply)}`);
    const token = tokenIn(reply);
    if (!token) return nrfError('The NRF answered with no usable access token');
    const granted = (textOf(reply.body.scope) || scope).split(' ');
    const withheld = scope.split(' ').find((one) => !granted.includes(one));
    if (withheld) return denied(`The NRF did not grant the scope ${withheld}`);
    const { authorization, lifetimeMs } = token;
    return { value: { authorization, isReplacement }, validMs: lifetimeMs * USED_SHARE, bytes: authorization.length };
  }
}
