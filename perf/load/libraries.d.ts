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
    duration?: number;
    amount?: number;
    /** Milliseconds between its looks at whether the run is over. */
    sampleInt: number;
    headers?: Record<string, string>;
    requests?: { path: string; method?: string; body?: string }[];
  }
  export interface Run extends PromiseLike<{ errors: number }> {
    on(event: 'response', listener: (client: unknown, status: number, bytes: number, ms: number) => void): void;
  }
  export default function autocannon(options: Options): Run;
}
