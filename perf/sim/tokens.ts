// Access tokens as free5GC's NRF signs them, and as its NFs check them.
import { generateKeyPairSync, randomUUID, sign, verify, type KeyPairKeyObjectResult } from 'node:crypto';
import type { JsonObject, SimReply, SimRequest } from './server.ts';

/** Making a key is slow, so every issuer in this process shares one, and `iss` tells them apart. */
let keys: KeyPairKeyObjectResult | undefined;
const keyPair = (): KeyPairKeyObjectResult => (keys ??= generateKeyPairSync('rsa', { modulusLength: 2048 }));
const encode = (part: JsonObject): string => Buffer.from(JSON.stringify(part)).toString('base64url');

export class TokenIssuer {
  readonly seconds: number;
  readonly #held = new Map<string, { token: string; renewAt: number }>();
  #id = randomUUID();

  constructor(seconds = 1000) {
    this.seconds = seconds;
  }

  issue(sub: string, scope: string): string {
    const claims = { iss: this.#id, sub, aud: '', scope, exp: Math.ceil(Date.now() / 1000) + this.seconds };
    const signed = `${encode({ alg: 'RS512', typ: 'JWT' })}.${encode(claims)}`;
    return `${signed}.${sign('sha512', Buffer.from(signed), keyPair().privateKey).toString('base64url')}`;
  }

  /** The token that a consumer which renews in time holds now. */
  current(scope: string): string {
    let held = this.#held.get(scope);
    if (!held || held.renewAt < Date.now()) {
      held = { token: this.issue('consumer', scope), renewAt: Date.now() + (this.seconds * 1000) / 4 };
      this.#held.set(scope, held);
    }
    return held.token;
  }

  /** Ends every token issued so far, as a new signing key would. */
  revoke(): void {
    this.#id = randomUUID();
    this.#held.clear();
  }

  /** The answer to a request that has no valid token for the service. */
  refusalOf({ headers }: SimRequest, service: string): SimReply | undefined {
    const error = this.#faultIn(headers.authorization?.split(' ')[1], service);
    return error === undefined ? undefined : { status: 401, body: { error } };
  }

  #faultIn(token: string | undefined, service: string): string | undefined {
    if (token === undefined) return 'verify OAuth Authorization header invalid';
    const [head, payload, signature = ''] = token.split('.');
    const signed = Buffer.from(`${head}.${payload}`);
    if (!verify('sha512', signed, keyPair().publicKey, Buffer.from(signature, 'base64url')))
      return 'token is malformed';
    const claims = JSON.parse(Buffer.from(payload, 'base64url').toString()) as JsonObject;
    if (claims.iss !== this.#id) return 'token signature is invalid';
    if (Number(claims.exp) * 1000 < Date.now()) return 'token is expired';
    return String(claims.scope).split(' ').includes(service) ? undefined : 'OAuth scope verification failed';
  }
}
