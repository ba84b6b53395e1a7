export const NO_BYTES: Buffer = Buffer.alloc(0);

/** Bytes that must outlive the shared read buffer. They stay in one piece, so tiny frames cost no object each. */
export class ByteQueue {
  /** The room taken by all queues of this thread. */
  static heldBytes = 0;

  buffer = NO_BYTES;
  start = 0;
  end = 0;

  get length(): number {
    return this.end - this.start;
  }

  append(source: Buffer, start: number, end: number): void {
    if (start === end) return;
    if (this.end + end - start > this.buffer.length) this.makeRoom(end - start);
    this.end += source.copy(this.buffer, this.end, start, end);
  }

  /** Empties the queue. Its owner must call this before letting go of it. */
  release(): void {
    ByteQueue.heldBytes -= this.buffer.length;
    this.buffer = NO_BYTES;
    this.start = this.end = 0;
  }

  private makeRoom(extra: number): void {
    const { buffer, length } = this;
    if ((length + extra) * 2 > buffer.length) {
      this.buffer = Buffer.allocUnsafe(length * 2 + extra);
      ByteQueue.heldBytes += this.buffer.length - buffer.length;
    }
    if (length > 0) buffer.copy(this.buffer, 0, this.start, this.end);
    this.start = 0;
    this.end = length;
  }
}
