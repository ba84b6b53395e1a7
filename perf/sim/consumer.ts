// How each core's NFs write a request. Only Open5GS's know of SCPs, so the others borrow the standard's routing headers.
import { Http1Client, SimClient, type Answer, type Call } from './client.ts';
import { pathIn, type SimulatedDialect } from './dialect.ts';
import { omit } from './json.ts';
import type { SimulatedNrf } from './nrf.ts';

type Headers = Record<string, string>;

const DISCOVERY = '3gpp-sbi-discovery-';

function open5gs(headers: Headers): Headers {
  const now = new Date();
  const milliseconds = String(now.getUTCMilliseconds()).padStart(3, '0');
  return {
    ...omit(headers, `${DISCOVERY}requester-nf-type`, `${DISCOVERY}preferred-locality`),
    ...(`${DISCOVERY}target-nf-type` in headers && { [`${DISCOVERY}requester-features`]: '20' }),
    '3gpp-sbi-sender-timestamp': now.toUTCString().replace(' GMT', `.${milliseconds} GMT`),
    '3gpp-sbi-max-rsp-time': '10000',
  };
}

const HEADERS: Record<SimulatedDialect, (standard: Headers) => Headers> = {
  standard: (headers) => headers,
  open5gs,
  free5gc: (headers) => ({ ...headers, 'user-agent': 'OpenAPI-Generator/1.0.0/go' }),
  sdcore: (headers) => ({ ...headers, 'user-agent': 'OpenAPI-Generator/2.0.0/go' }),
  oai: (headers) => ({ ...headers, 'user-agent': 'curl/7.81.0' }),
};

/** Sends the standard's requests to one origin as an NF of this NRF's core would, with a token if the core wants one. */
export class SimulatedConsumer {
  readonly #nrf: SimulatedNrf;
  readonly #client: SimClient | Http1Client;

  constructor(origin: string, nrf: SimulatedNrf) {
    this.#nrf = nrf;
    this.#client = nrf.dialect === 'sdcore' ? new Http1Client(origin) : new SimClient(origin);
  }

  /** Never rejects. */
  send(call: Call): Promise<Answer> {
    const { dialect, tokens } = this.#nrf;
    const service = (URL.parse(call.path)?.pathname ?? call.path).split('/')[1];
    const token = tokens && { authorization: `Bearer ${tokens.current(service)}` };
    const headers = { ...token, ...HEADERS[dialect](call.headers ?? {}) };
    return this.#client.send({ ...call, path: pathIn(dialect, call.path), headers });
  }

  close(): void {
    this.#client.close();
  }
}
