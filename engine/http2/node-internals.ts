// Every use of an API that Node does not document. Each is tried once, as this file loads, and where it does not work a
// public one takes its place: slower, but with the same results.
import { Socket, type OnReadOpts, type SocketConstructorOpts } from 'node:net';
import { createSecureContext, TLSSocket } from 'node:tls';

interface Latin1Buffer extends Buffer {
  /** What toString('latin1') calls after checking its arguments. */
  latin1Slice(start: number, end: number): string;
  /** The same for write(). */
  latin1Write(text: string, at: number, length: number): number;
}

export interface SocketHandle {
  readonly fd: number;
}

type HandledSocket = Socket & { _handle: SocketHandle | null };
type WrappingSocket = TLSSocket & { _parent: Socket };

const socketOn = (handle: unknown, options: SocketConstructorOpts): HandledSocket =>
  new Socket({ ...options, handle } as SocketConstructorOpts) as HandledSocket;

const unavailable: string[] = [];
/** The private APIs that failed their check, or all of them if SCP5G_PUBLIC_APIS_ONLY is 1. */
export const UNAVAILABLE_PRIVATE_APIS: readonly string[] = unavailable;

function works(api: string, check: () => boolean): boolean {
  try {
    if (process.env.SCP5G_PUBLIC_APIS_ONLY !== '1' && check()) return true;
  } catch {
    // That is one way not to work.
  }
  unavailable.push(api);
  return false;
}

const hasLatin1 = works('Buffer.latin1Slice and latin1Write', () => {
  const bytes = Buffer.alloc(4) as Latin1Buffer;
  return bytes.latin1Write('a\xffb', 1, 2) === 2 && bytes.latin1Slice(1, 4) === 'a\xff\0';
});

const hasHandles = works('net.Socket._handle', () => {
  const buffer = Buffer.alloc(1);
  let readsInto: unknown;
  const handle = { fd: -1, useUserBuffer: (given: unknown) => (readsInto = given) };
  return (
    socketOn(handle, { readable: false, onread: { buffer, callback: () => true } })._handle === handle &&
    readsInto === buffer
  );
});

const hasTlsParent = works('tls.TLSSocket._parent', () => {
  const transport = new Socket();
  // With a `ca` of its own, a context does not load the system's.
  const socket = new TLSSocket(transport, { isServer: true, secureContext: createSecureContext({ ca: [] }) });
  const isParent = (socket as WrappingSocket)._parent === transport;
  socket.destroy();
  return isParent;
});

/** bytes[start, end), one character per byte. */
export const readLatin1: (bytes: Buffer, start: number, end: number) => string = hasLatin1
  ? (bytes, start, end) => (bytes as Latin1Buffer).latin1Slice(start, end)
  : (bytes, start, end) => bytes.toString('latin1', start, end);

/** Returns the number of bytes written. */
export const writeLatin1: (target: Buffer, at: number, text: string) => number = hasLatin1
  ? (target, at, text) => (target as Latin1Buffer).latin1Write(text, at, text.length)
  : (target, at, text) => target.write(text, at, text.length, 'latin1');

/** Null once the socket has closed, and always if handles are out of reach. */
export const handleOf: (socket: Socket) => SocketHandle | null = hasHandles
  ? (socket) => (socket as HandledSocket)._handle
  : () => null;

/**
 * Node takes `onread` only when a socket is constructed, which for accepted sockets it does itself. This moves the
 * connection to a new Socket that has the option. Null, with `accepted` left as it was, if that cannot be done.
 */
export function reopenWith(accepted: Socket, onread: OnReadOpts): Socket | null {
  if (!hasHandles) return null;
  const handle = handleOf(accepted);
  (accepted as HandledSocket)._handle = null;
  accepted.destroy();
  return socketOn(handle, { onread });
}

const addressesOf = (socket: Socket): string =>
  `${socket.remoteAddress} ${socket.remotePort} ${socket.localAddress} ${socket.localPort}`;

/** Values that are set for a TCP socket, and found by the TLS socket that a tls.Server makes of it. */
export class TlsTransportMap<Value> {
  private readonly byTransport = new WeakMap<Socket, Value>();
  private readonly byAddresses = new Map<string, Value>();

  set(transport: Socket, value: Value): void {
    if (hasTlsParent) return void this.byTransport.set(transport, value);
    if (transport.remoteAddress === undefined) return;
    const key = addressesOf(transport);
    this.byAddresses.set(key, value);
    transport.once('close', () => this.byAddresses.get(key) === value && this.byAddresses.delete(key));
  }

  /** It may find nothing for a connection that has closed. */
  get(socket: TLSSocket): Value | undefined {
    if (hasTlsParent) return this.byTransport.get((socket as WrappingSocket)._parent);
    return this.byAddresses.get(addressesOf(socket));
  }
}
