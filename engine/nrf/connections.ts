import { connect, constants, type ClientHttp2Session } from 'node:http2';
import { Resolver } from '../config/resolver.ts';
import type { ApiRoot } from '../sbi/api-root.ts';
import { dial, type DialRules } from './dialer.ts';

const MAX_ORIGINS = 64;
const DNS_TTL_MS = 30_000;

export interface NrfConnection {
  readonly session: ClientHttp2Session;
  /** The address that was dialled. */
  readonly address: string;
  readonly localAddress: string;
  /** The NRF has said that it processes no stream above this. */
  lastStreamId: number;
  answeredAt: number;
}

export interface NrfConnectionOptions extends DialRules {
  readonly timeoutMs: number;
  readonly dnsTtlMs?: number;
  /** `idleMs`: how long after its last answer the NRF said a friendly goodbye; Infinity if it said none. */
  onDisconnect(origin: string, idleMs: number): void;
}

export const isOpen = ({ session }: NrfConnection): boolean => !session.closed && !session.destroyed;

/** One HTTP/2 connection to each origin, opened when it is needed. */
export class Connections {
  private readonly options: NrfConnectionOptions;
  private readonly resolver: Resolver;
  /** In order of use. One that has closed stays until it is replaced, for its `localAddress`. */
  private readonly kept = new Map<string, Promise<NrfConnection>>();

  constructor(options: NrfConnectionOptions) {
    this.options = options;
    this.resolver = new Resolver({ servers: [...options.dnsServers], ttlMs: options.dnsTtlMs ?? DNS_TTL_MS });
  }

  async get(origin: string, root: ApiRoot): Promise<NrfConnection> {
    const kept = this.kept.get(origin);
    if (kept) {
      this.kept.delete(origin);
      this.kept.set(origin, kept);
      const connection = await kept;
      if (isOpen(connection) && !this.resolver.hasLeft(root.host, connection.address)) return connection;
      if (this.kept.get(origin) === kept) this.retire(origin);
    }
    return this.kept.get(origin) ?? this.open(origin, root);
  }

  /** The last connection, even if it has closed since. */
  latest(origin: string, root: ApiRoot): Promise<NrfConnection> {
    return this.kept.get(origin) ?? this.open(origin, root);
  }

  private open(origin: string, root: ApiRoot): Promise<NrfConnection> {
    const { options, resolver } = this;
    const isKept = (): boolean => this.kept.get(origin) === opening;
    const opening = dial(root, options, options.timeoutMs, resolver).then((socket) => {
      const { remoteAddress: address = '', localAddress = '' } = socket;
      const session = connect(origin, { createConnection: () => socket, settings: { enablePush: false } });
      const connection = { session, address, localAddress, lastStreamId: Infinity, answeredAt: performance.now() };
      let idleMs = Infinity;
      session
        // Its streams report the error.
        .on('error', () => {})
        .on('goaway', (code, lastStreamId) => {
          connection.lastStreamId = lastStreamId;
          if (code === constants.NGHTTP2_NO_ERROR) idleMs = Math.min(idleMs, performance.now() - connection.answeredAt);
        })
        .on('close', () => isKept() && options.onDisconnect(origin, idleMs));
      return connection;
    });
    opening.catch(() => isKept() && this.kept.delete(origin));
    this.kept.set(origin, opening);
    if (this.kept.size > MAX_ORIGINS) this.retire(this.kept.keys().next().value!);
    return opening;
  }

  private retire(origin: string): void {
    this.kept.get(origin)?.then(
      ({ session }) => session.close(),
      () => {},
    );
    this.kept.delete(origin);
  }
}
