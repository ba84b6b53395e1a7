// How the commands reach a running SCP.
import { once } from 'node:events';
import { readFileSync } from 'node:fs';
import http, { type IncomingMessage } from 'node:http';
import https from 'node:https';
import { text } from 'node:stream/consumers';
import { SetupError } from '../../engine/config/errors.ts';
import type { Config } from '../../engine/config/schema.ts';
import { urlOf } from '../banner.ts';
import { printable } from '../console/page/format.ts';

const TIMEOUT_MS = 15_000;

export interface AdminClientOptions {
  url?: string;
  caFile?: string;
  certFile?: string;
  keyFile?: string;
  json?: boolean;
}

export function readGiven(flag: string, file: string | number): Buffer {
  try {
    return readFileSync(file);
  } catch (error) {
    throw new SetupError(`${flag}: ${(error as Error).message}`);
  }
}

function baseOf({ admin, tls }: Config, given = urlOf({ ...admin, secure: tls.admin.certFile !== undefined })): URL {
  const base = URL.parse(given.replace(/\/*$/, '/'));
  if (base && /^https?:$/.test(base.protocol)) return base;
  throw new SetupError(`--url: must be like http://host:8081, not "${given}"`);
}

function parsed(body: string): { detail?: string } | undefined {
  try {
    return JSON.parse(body);
  } catch {
    return undefined;
  }
}

/** A GET of the resource, or with a body, a POST. */
export async function callAdmin<T>(
  config: Config,
  options: AdminClientOptions,
  resource: string,
  body?: object,
): Promise<T> {
  const { token } = config.admin;
  const base = baseOf(config, options.url);
  const pem = (flag: string, file?: string) => (file === undefined ? undefined : readGiven(flag, file));
  const settings = {
    method: body ? 'POST' : 'GET',
    headers: { 'content-type': 'application/json', ...(token && { authorization: `Bearer ${token}` }) },
    signal: AbortSignal.timeout(TIMEOUT_MS),
    ca: pem('--ca-file', options.caFile),
    cert: pem('--cert-file', options.certFile),
    key: pem('--key-file', options.keyFile),
  };

  let response: IncomingMessage;
  let answer: ReturnType<typeof parsed>;
  try {
    const request = (base.protocol === 'https:' ? https : http).request(
      new URL(`soothsayer/v1/${resource}`, base),
      settings,
    );
    [response] = await once(request.end(JSON.stringify(body)), 'response');
    answer = parsed(await text(response));
  } catch (error) {
    const { message, code } = error as NodeJS.ErrnoException;
    const why = settings.signal.aborted ? `no answer in ${TIMEOUT_MS / 1000} s` : message || code;
    throw new SetupError(
      `cannot reach ${base.origin}: ${printable(`${why}`)}\nName the SCP's admin port with --url, --admin-port or --config.`,
    );
  }
  if (response.statusCode === 200 && answer) return answer as T;
  if (response.statusCode === 401) {
    throw new SetupError(
      `${base.origin} ${token ? 'refused the' : 'needs a'} token; give it in SCP_ADMIN_TOKEN or with --config`,
    );
  }
  throw new SetupError(
    printable(`${answer?.detail ?? `${base.origin} answered ${response.statusCode}, and not as an admin port does`}`),
  );
}
