import type { OnReadOpts, Socket } from 'node:net';
import { reopenWith } from './node-internals.ts';

// Every socket of the thread reads into this one buffer, in place of a fresh 64 KiB allocation per read.
const READ_BUFFER = Buffer.allocUnsafeSlow(256 * 1024);

export type Receiver = (bytes: Buffer, length: number) => void;

/** The `onread` option for a socket that we dial. */
export function sharedReads(receive: Receiver): OnReadOpts {
  return {
    buffer: READ_BUFFER,
    callback: (length) => {
      receive(READ_BUFFER, length);
      return true;
    },
  };
}

/** Reads an accepted TCP socket, into the shared buffer where Node allows. Use the socket that is returned. */
export function withSharedReads(accepted: Socket, receive: Receiver): Socket {
  const reopened = reopenWith(accepted, sharedReads(receive));
  return reopened ?? accepted.on('data', (chunk: Buffer) => receive(chunk, chunk.length)).resume();
}
