// The SCP's own access tokens, for an NRF that wants them (TS 29.500 section 6.7.3).
import { isTrouble, succeeded, type Content, type Reply, type Sender, type SendOptions } from './client.ts';
import { fieldsOf } from './json.ts';
import { backOff, backOffSlowly } from './pacing.ts';
import type { Refusals } from './refusals.ts';
import { asForm, tokenIn, USED_SHARE } from './tokens.ts';

const SCOPES = ['nnrf-nfm', 'nnrf-disc'];
const MIN_LIFETIME_MS = 1000;
const RETRY_REFUSED_MS = 60_000;

export interface OwnTokensOptions {
  readonly client: Sender;
  readonly refusals: Refusals;
  readonly nfInstanceId: string;
  readonly maxRetryDelayMs: number;
  /** The one in use first. */
  apiRoots(): readonly string[];
}

/** The answer is about our token, or the lack of one. */
export const isChallenge = ({ status, headers }: Reply): boolean =>
  status === 401 || (status === 403 && /\bbearer\b/i.test(String(headers['www-authenticate'] ?? '')));

/** Our token for one service of one NRF. */
class OwnToken {
  /** The NRF has shown that it wants one. */
  isWanted = false;
  private readonly options: OwnTokensOptions;
  private readonly nrf: string;
  private readonly scope: string;
  private authorization: string | undefined;
  private renewsAt = 0;
  private expiresAt = 0;
  private fetching: Promise<void> | undefined;
  private failures = 0;
  private retriesAt = 0;
  private replacements = 0;
  private replacedAt = -Infinity;

  constructor(options: OwnTokensOptions, nrf: string, scope: string) {
    this.options = options;
    this.nrf = nrf;
    this.scope = scope;
  }

  get current(): string | undefined {
    return performance.now() < this.expiresAt ? this.authorization : undefined;
  }

  /** No request waits for a renewal while the old token holds. */
  async get(): Promise<string | undefined> {
    if (this.isWanted && performance.now() >= this.renewsAt) {
      const fetching = this.fetch();
      if (this.current === undefined) await fetching;
    }
    return this.current;
  }

  /** A token other than the one that was turned down, if one can be had. */
  async replace(refused: string | undefined): Promise<string | undefined> {
    const now = performance.now();
    if (refused !== undefined && refused === this.current && !this.fetching) {
      if (now < this.replacedAt + backOff(this.replacements + 1, RETRY_REFUSED_MS)) return undefined;
      this.replacements++;
      this.replacedAt = now;
    }
    if (this.current === refused || this.current === undefined) await this.fetch();
    return this.current === refused ? undefined : this.current;
  }

  /** The NRF has served a request that had this token, or none. */
  accepted(authorization: string | undefined): void {
    this.isWanted = authorization !== undefined;
    this.replacements = Math.min(this.replacements, 1);
    if (!this.isWanted) this.options.refusals.accepted(this.nrf, 'token', this.scope);
  }

  /** An NRF may give tokens only to those whom it knows, so its earlier refusal no longer stands. */
  registered(isWanted: boolean): void {
    this.isWanted ||= isWanted;
    this.retriesAt = 0;
    if (this.failures > 0) this.replacedAt = -Infinity;
  }

  private async fetch(): Promise<void> {
    if (performance.now() < this.retriesAt) return;
    await (this.fetching ??= this.request().finally(() => (this.fetching = undefined)));
  }

  private async request(): Promise<void> {
    const { nrf, scope } = this;
    const { client, refusals, nfInstanceId, maxRetryDelayMs } = this.options;
    const fields = { grant_type: 'client_credentials', nfInstanceId, nfType: 'SCP', targetNfType: 'NRF', scope };
    const askedAt = performance.now();
    const form = asForm(new URLSearchParams(fields).toString());
    const reply = await client.send('POST', `${nrf}/oauth2/token`, form).catch(() => undefined);
    const token = reply && succeeded(reply) ? tokenIn(reply) : undefined;
    if (token) {
      const lifetimeMs = Math.max(token.lifetimeMs, MIN_LIFETIME_MS);
      this.authorization = token.authorization;
      this.renewsAt = askedAt + lifetimeMs * USED_SHARE;
      this.expiresAt = performance.now() + lifetimeMs;
      this.failures = 0;
      return refusals.accepted(nrf, 'token', scope);
    }
    const longestMs = reply && !isTrouble(reply) ? RETRY_REFUSED_MS : maxRetryDelayMs;
    this.retriesAt = performance.now() + backOffSlowly(this.failures++, longestMs);
    if (!reply || !this.isWanted) return;
    const shown = succeeded(reply) ? { ...reply, body: { detail: 'the answer holds no usable token' } } : reply;
    refusals.note(nrf, 'token', shown, scope);
  }
}

/** Adds our token to requests. It is only for URIs that our own NRFs have given us, never for one that a consumer names. */
export class AuthorizedSender implements Sender {
  private readonly options: OwnTokensOptions;
  private readonly tokens = new Map<string, OwnToken>();

  constructor(options: OwnTokensOptions) {
    this.options = options;
  }

  async send(method: string, uri: string, content?: Content, options?: SendOptions): Promise<Reply> {
    const { client, refusals } = this.options;
    const apiRoots = this.options.apiRoots();
    // A subscription may live where the NRF in use has redirected us.
    const nrf = apiRoots.find((apiRoot) => uri.startsWith(`${apiRoot}/nnrf-`)) ?? apiRoots[0];
    const isDiscovery = uri.startsWith(`${nrf}/nnrf-disc/`);
    const token = this.tokenFor(nrf, isDiscovery ? 'nnrf-disc' : 'nnrf-nfm');
    // Before the registration there may be no token to be had.
    const isRegistration = method === 'PUT';

    let authorization = isRegistration ? token.current : await token.get();
    let reply = await client.send(method, uri, content, { ...options, authorization });
    if (isChallenge(reply) || (reply.status === 403 && authorization === undefined)) {
      token.isWanted ||= isChallenge(reply);
      authorization = await token.replace(authorization);
      if (authorization) reply = await client.send(method, uri, content, { ...options, authorization });
    }

    if (isDiscovery && (isChallenge(reply) || reply.status === 429)) refusals.note(nrf, 'discover', reply);
    if (!succeeded(reply)) return reply;
    if (isDiscovery) refusals.accepted(nrf, 'discover');
    if (authorization || !isRegistration) token.accepted(authorization);
    if (isRegistration) {
      const isWanted = fieldsOf(reply.body.customInfo).oauth2 === true;
      for (const scope of SCOPES) this.tokenFor(nrf, scope).registered(isWanted);
    }
    return reply;
  }

  private tokenFor(nrf: string, scope: string): OwnToken {
    const key = `${nrf} ${scope}`;
    if (!this.tokens.has(key)) this.tokens.set(key, new OwnToken(this.options, nrf, scope));
    return this.tokens.get(key)!;
  }
}
