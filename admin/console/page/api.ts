const TOKEN_KEY = 'scp5g.token';
const TIMEOUT_MS = 10_000;

export class ApiError extends Error {
  /** 0 if the SCP did not answer. */
  readonly status: number;
  /** The keys of the fields that were refused. */
  readonly fields: string[];

  constructor(status: number, message: string, fields: string[] = []) {
    super(message);
    this.fields = fields;
    this.status = status;
  }
}

/** Kept for this tab alone, and only until it closes. */
export const token = {
  get: (): string | null => sessionStorage.getItem(TOKEN_KEY),
  set: (value: string): void => sessionStorage.setItem(TOKEN_KEY, value),
  forget: (): void => sessionStorage.removeItem(TOKEN_KEY),
};

interface Options {
  method?: string;
  body?: unknown;
  headers?: HeadersInit;
}

interface Refusal {
  detail?: string;
  invalidParams?: { param: string }[];
}

/** `path` is relative to the page, so the console also works behind a proxy that adds a prefix. */
export async function exchange<T>(path: string, options: Options = {}) {
  const { method, body } = options;
  const headers = new Headers(options.headers);
  if (token.get()) headers.set('authorization', `Bearer ${token.get()}`);
  if (body !== undefined) headers.set('content-type', 'application/json');
  const signal = AbortSignal.timeout(TIMEOUT_MS);
  const response = await fetch(path, { method, headers, body: JSON.stringify(body), signal, cache: 'no-store' }).catch(
    () => Promise.reject(new ApiError(0, 'The SCP does not answer.')),
  );
  const value: unknown = await response.json().catch(() => undefined);
  if (!response.ok) {
    const { detail = `The SCP answered ${response.status}.`, invalidParams } = (value ?? {}) as Refusal;
    throw new ApiError(
      response.status,
      detail,
      invalidParams?.map(({ param }) => param),
    );
  }
  const warnings = JSON.parse(`[${response.headers.get('scp-warning') ?? ''}]`) as string[];
  return { value: value as T, etag: response.headers.get('etag'), warnings };
}

export const API = 'soothsayer/v1/';

export const call = async <T>(resource: string, options?: Options): Promise<T> =>
  (await exchange<T>(API + resource, options)).value;
