import { Socket, type OnReadOpts, type SocketConstructorOpts } from 'node:net';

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

/**
 * Moves an accepted TCP socket to the shared read buffer. Node takes `onread` only when a socket is constructed, which
 * for accepted sockets it does itself, so the handle moves to a new Socket. Use the one returned.
 */
export function withSharedReads(accepted: Socket, receive: Receiver): Socket {
  const internals = accepted as Socket & { _handle: unknown };
  const handle = internals['_handle'];
  internals['_handle'] = null;
  accepted.destroy();
  return new Socket({ handle, onread: sharedReads(receive) } as SocketConstructorOpts);
}
