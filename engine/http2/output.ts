import type { Duplex } from 'node:stream';
import { NO_BYTES } from './byte-queue.ts';
import { clock, FLOAT_ZERO } from './clock.ts';
import { DirectWriter } from './direct-write.ts';
import { freeListFor } from './spare-buffers.ts';

const CHUNK_BYTES = 64 * 1024;
/** With this much unsent, we write without waiting for the end of the turn, and DATA waits in its stream. */
const HIGH_WATER_BYTES = 256 * 1024;

/** A write of this size is worth its system call. */
const WORTH_WRITING_BYTES = 16 * 1024;
const ANY_DELAY_MS = 1000;

// Chunks are borrowed for one write, so an idle connection holds none.
const chunks = freeListFor(CHUNK_BYTES)!;

// The outputs that have something to write at the end of this loop turn. One system call then carries the frames of
// every request that the turn touched, which is most of what makes a request cheap.
const due: (Output | null)[] = [];
let dueCount = 0;

function flushDue(): void {
  // A flush can free room and so make more outputs due; the loop takes those too.
  for (let i = 0; i < dueCount; i++) {
    const output = due[i]!;
    due[i] = null;
    output.isDue = false;
    if (!output.mayWait) output.flush();
    else if (!output.isDelayed) delay(output);
  }
  dueCount = 0;
}

// The outputs that wait for more frames to share their write. One timer serves them all.
const delayed: Output[] = [];
let delayTimer: NodeJS.Timeout | undefined;

function delay(output: Output): void {
  output.isDelayed = true;
  if (delayed.push(output) === 1) delayTimer = delayTimer?.refresh() ?? setTimeout(flushDelayed, 1);
}

function flushDelayed(): void {
  clock.update();
  let kept = 0;
  for (let i = 0; i < delayed.length; i++) {
    const output = delayed[i];
    output.isDelayed = output.mayWait;
    if (output.isDelayed) delayed[kept++] = output;
    else output.flush();
  }
  delayed.length = kept;
  if (kept > 0) delayTimer!.refresh();
}

/** One socket's outgoing bytes. Frames are built in place, at `chunk[at]`, after `reserve`. */
export class Output {
  chunk = NO_BYTES;
  at = 0;
  isDue = false;
  isDelayed = false;
  /** When the write that the kernel has not taken whole began, or 0. */
  blockedSince = FLOAT_ZERO;
  private readonly socket: Duplex;
  private readonly direct: DirectWriter;
  private readonly onRoom: () => void;
  /** Filled chunks, each followed by the view of its used part. */
  private filled: Buffer[] = [];
  private filledBytes = 0;
  /** The same for the write in progress. */
  private writing: Buffer[] = [];
  private writingBytes = 0;
  private ending = false;
  /** The least of what the unsent frames allow. */
  private delayMs = ANY_DELAY_MS;
  private flushedAt = FLOAT_ZERO;

  constructor(socket: Duplex, onRoom: () => void) {
    this.socket = socket;
    this.direct = new DirectWriter(socket);
    this.onRoom = onRoom;
  }

  get unsentBytes(): number {
    return this.at + this.filledBytes + this.writingBytes;
  }

  /** The delay counts from the last write, so a socket that is seldom written to is not kept waiting. */
  get mayWait(): boolean {
    const { at, delayMs } = this;
    return delayMs > 0 && at > 0 && this.unsentBytes < WORTH_WRITING_BYTES && clock.now < this.flushedAt + delayMs;
  }

  /** Whether more DATA is welcome. If not, `onRoom` will be called. */
  hasRoom(): boolean {
    if (this.unsentBytes < HIGH_WATER_BYTES) return true;
    this.flush();
    return this.unsentBytes < HIGH_WATER_BYTES;
  }

  /** Makes sure that `bytes`, at most CHUNK_BYTES, fit at `chunk[at]`. They may wait `delayMs` for others to join them. */
  reserve(bytes: number, delayMs = 0): void {
    if (this.at + bytes > this.chunk.length) {
      // A full chunk goes out at once if it can, and is then filled again while it is still in the processor's cache.
      this.seal(this.writeDirectly());
      this.chunk = chunks.take();
    }
    if (delayMs < this.delayMs) this.delayMs = delayMs;
    if (this.isDue) return;
    this.isDue = true;
    due[dueCount++] = this;
    if (dueCount === 1) setImmediate(flushDue);
  }

  /** Closes our side of the socket after what has been written so far. */
  end(): void {
    this.ending = true;
    this.flush();
  }

  flush(): void {
    if (this.blockedSince !== 0) return;
    const socket = this.socket;
    this.delayMs = ANY_DELAY_MS;
    this.flushedAt = clock.now;
    this.seal(this.writeDirectly());
    const batch = this.filled;
    if (batch.length > 0) {
      this.filled = this.writing;
      this.writing = batch;
      this.writingBytes = this.filledBytes;
      this.filledBytes = 0;
      if (socket.writable) this.write(batch);
      if (socket.writableLength === 0 || !socket.writable) this.recycle();
      else this.blockedSince = clock.now;
    }
    if (this.ending && socket.writable) socket.end();
  }

  /** Returns how much of the current chunk the kernel took. */
  private writeDirectly(): number {
    return this.filled.length === 0 && this.at > 0 ? this.direct.write(this.chunk, this.at) : 0;
  }

  private write(batch: Buffer[]): void {
    const socket = this.socket;
    if (batch.length === 2) return void socket.write(batch[1], this.onWritten);
    socket.cork();
    for (let i = 1; i < batch.length - 1; i += 2) socket.write(batch[i]);
    socket.write(batch[batch.length - 1], this.onWritten);
    socket.uncork();
  }

  private readonly onWritten = (error?: Error | null): void => {
    if (error || this.blockedSince === 0 || this.socket.writableLength > 0) return;
    clock.update();
    this.blockedSince = 0;
    this.recycle();
    this.flush();
    this.onRoom();
  };

  /** Closes the current chunk, of which the first `taken` bytes have gone out already. */
  private seal(taken: number): void {
    if (this.chunk === NO_BYTES) return;
    if (taken === this.at) chunks.give(this.chunk);
    else this.filled.push(this.chunk, this.chunk.subarray(taken, this.at));
    this.filledBytes += this.at - taken;
    this.chunk = NO_BYTES;
    this.at = 0;
  }

  private recycle(): void {
    const batch = this.writing;
    // A socket that failed may still point at its chunks; the collector gets those.
    const reusable = this.socket.writableLength === 0;
    while (batch.length > 0) {
      batch.pop();
      const chunk = batch.pop()!;
      if (reusable) chunks.give(chunk);
    }
    this.writingBytes = 0;
  }
}
