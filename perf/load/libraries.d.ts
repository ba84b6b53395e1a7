// The parts that we use of two packages that ship no types.
declare module 'hpack.js' {
  const hpack: {
    huffman: { encode: [bits: number, code: number][] };
    'static-table': { table: { name: string; value: string }[] };
  };
  export default hpack;
}

declare module 'autocannon' {
  export interface Options {
    url: string;
    connections: number;
    duration: number;
    headers?: Record<string, string>;
    requests?: { path: string; method?: string; body?: string }[];
  }
  export interface Result {
    '2xx': number;
    non2xx: number;
    errors: number;
    statusCodeStats: Record<string, { count: number }>;
  }
  export interface Run extends PromiseLike<Result> {
    on(event: 'response', listener: (client: unknown, status: number, bytes: number, ms: number) => void): void;
  }
  export default function autocannon(options: Options): Run;
}
