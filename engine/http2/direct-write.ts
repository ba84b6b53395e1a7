import { Socket } from 'node:net';
import type { Duplex } from 'node:stream';

const { writeSync } = process.getBuiltinModule('node:fs');

/**
 * Offers bytes[0, length) to the kernel at once, and returns how many it took. That spares the request object, callback
 * and tick of `socket.write`, which cost as much as relaying a request. Whatever is left, and any socket with TLS or a
 * backlog, goes the usual way, and that also reports errors.
 */
export function writeDirectly(socket: Duplex, bytes: Buffer, length: number): number {
  if (Object.getPrototypeOf(socket) !== Socket.prototype || socket.writableLength > 0) return 0;
  const { _handle: handle, connecting } = socket as Socket & { _handle: { fd: number } | null };
  if (handle === null || connecting || socket.writableEnded) return 0;
  try {
    return writeSync(handle.fd, bytes, 0, length);
  } catch {
    return 0;
  }
}
