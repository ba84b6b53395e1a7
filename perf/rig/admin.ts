export const API = '/soothsayer/v1/';
const ANSWER_MS = 60_000;

/** A scrape: the values of the series that have this name, and these labels (`key="value"`) if any are given. */
export type MetricReader = (name: string, label?: string) => number[];

/** The admin port of an scp5g. */
export class Admin {
  readonly url: string;
  readonly headers: Record<string, string>;

  constructor(url: string, token?: string) {
    this.url = url;
    this.headers = token ? { authorization: `Bearer ${token}` } : {};
  }

  async get<T>(resource: string): Promise<T> {
    return JSON.parse(await this.#call('GET', API + resource)) as T;
  }

  /** Resolves when the change is stored and every worker routes by it. */
  async put(resource: string, value: unknown): Promise<void> {
    await this.#call('PUT', API + resource, JSON.stringify(value));
  }

  /** A JSON merge patch. */
  async patch(resource: string, change: unknown): Promise<void> {
    await this.#call('PATCH', API + resource, JSON.stringify(change));
  }

  async delete(resource: string): Promise<void> {
    await this.#call('DELETE', API + resource);
  }

  ready(): Promise<boolean> {
    return this.#call('GET', '/readyz').then(
      () => true,
      () => false,
    );
  }

  async metrics(): Promise<MetricReader> {
    const text = await this.#call('GET', '/metrics');
    return (name, label = '') =>
      [...text.matchAll(new RegExp(`^${name}(\\{.*\\})? (\\S+)$`, 'gm'))]
        .filter(([, labels = '']) => labels.includes(label))
        .map((match) => Number(match[2]));
  }

  async #call(method: string, path: string, body?: string): Promise<string> {
    const headers = body ? { ...this.headers, 'content-type': 'application/json' } : this.headers;
    const answer = await fetch(this.url + path, {
      method,
      headers,
      body,
      signal: AbortSignal.timeout(ANSWER_MS),
    }).catch((error: Error) => {
      throw new Error(`cannot reach ${this.url}: ${((error.cause ?? error) as Error).message}`);
    });
    const text = await answer.text();
    if (!answer.ok) throw new Error(`${method} ${path} was answered ${answer.status}: ${text.slice(0, 500)}`);
    return text;
  }
}
