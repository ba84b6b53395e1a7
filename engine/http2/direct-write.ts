import { Socket } from 'node:net';
import type { Duplex } from 'node:stream';
import { handleOf, type SocketHandle } from './node-internals.ts';

const { writeSync } = process.getBuiltinModule('node:fs');

/**
 * Offers bytes to the kernel at once. That spares the request object, callback and tick of `socket.write`, which cost as
 * much as relaying a request. Whatever is left, and any socket with TLS or a backlog, goes the usual way, and that also
 * reports errors.
 */
export class DirectWriter {
  private readonly socket: Socket | null;
  /** Reading a handle's descriptor is a call into C++, so it is kept for as long as the socket has that handle. */
  private handle: SocketHandle | null = null;
  private descriptor = -1;

  constructor(socket: Duplex) {
    this.socket = Object.getPrototypeOf(socket) === Socket.prototype ? (socket as Socket) : null;
  }

  /** Returns how many of bytes[0, length) the kernel took. */
  write(bytes: Buffer, length: number): number {
    const { socket } = this;
    if (socket === null || socket.destroyed || socket.connecting) return 0;
    const handle = handleOf(socket);
    if (handle === null || socket.writableEnded || socket.writableLength > 0) return 0;
    if (handle !== this.handle) [this.handle, this.descriptor] = [handle, handle.fd];
    try {
      return writeSync(this.descriptor, bytes, 0, length);
    } catch {
      return 0;
    }
  }
}
