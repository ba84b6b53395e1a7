export interface Workload {
  summary: string;
  connections: number;
  /** Requests in flight on each connection. */
  streams: number;
  /** Each connection asks for these in turn. */
  paths: () => string[];
  headers: (producerPort: number) => Record<string, string>;
  /** With a body the requests are POSTs, without one GETs. */
  body?: () => string | Buffer;
  answerBytes: number;
  /** Top-level keys to add to the configuration of scp5g. */
  config?: (producerPort: number) => Record<string, unknown>;
}

const subscriberPaths = (count: number): string[] =>
  Array.from({ length: count }, (_, index) => `/nudm-sdm/v2/imsi-00101${String(index).padStart(10, '0')}/am-data`);

const modelC: Workload = {
  summary: 'GETs over 2,000 SUPIs by Target-apiRoot, 500-byte answers',
  connections: 16,
  streams: 32,
  paths: () => subscriberPaths(2000),
  headers: (producerPort) => ({ '3gpp-sbi-target-apiroot': `http://127.0.0.1:${producerPort}` }),
  answerBytes: 500,
};

export const WORKLOADS: Record<string, Workload> = {
  'model-c': modelC,
  'single-stream': { ...modelC, streams: 1 },
  large: {
    ...modelC,
    summary: 'GETs by Target-apiRoot, 1 MiB answers',
    streams: 4,
    paths: () => subscriberPaths(16),
    answerBytes: 1024 * 1024,
  },
};
