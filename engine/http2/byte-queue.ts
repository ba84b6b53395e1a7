import { freeListFor } from './spare-buffers.ts';

export const NO_BYTES: Buffer = Buffer.alloc(0);

/** Takes `slack` more where that keeps a growing queue from moving at every append. */
function allocate(bytes: number, slack: number): Buffer {
  const list = freeListFor(bytes) ?? freeListFor(bytes + slack);
  return list === null ? Buffer.allocUnsafe(bytes + slack) : list.take();
}

/** Bytes that must outlive the shared read buffer. They stay in one piece, so tiny frames cost no object each. */
export class ByteQueue {
  /** The room taken by all queues of this thread. */
  static heldBytes = 0;

  buffer = NO_BYTES;
  start = 0;
  end = 0;
  /** `buffer.length`. When a response comes, the request's buffer has left the processor's cache, and may stay out. */
  private capacity = 0;

  get length(): number {
    return this.end - this.start;
  }

  append(source: Buffer, start: number, end: number): void {
    if (start === end) return;
    if (this.end + end - start > this.capacity) this.makeRoom(end - start);
    this.end += source.copy(this.buffer, this.end, start, end);
  }

  /** Empties the queue. Its owner must call this before letting go of it; the buffer may then be another queue's. */
  release(): void {
    if (this.capacity === 0) return;
    this.account(-this.capacity);
    freeListFor(this.capacity)?.give(this.buffer);
    this.buffer = NO_BYTES;
    this.start = this.end = this.capacity = 0;
  }

  protected account(bytes: number): void {
    ByteQueue.heldBytes += bytes;
  }

  private makeRoom(extra: number): void {
    const { length } = this;
    // Moving to the front is worth it only when it frees as much as it copies.
    const wanted = length + extra + (this.start > 0 ? length : 0);
    const roomier = wanted <= this.capacity ? this.buffer : allocate(wanted, length);
    if (length > 0) this.buffer.copy(roomier, 0, this.start, this.end);
    if (roomier !== this.buffer) {
      this.release();
      this.buffer = roomier;
      this.capacity = roomier.length;
      this.account(this.capacity);
    }
    this.start = 0;
    this.end = length;
  }
}
