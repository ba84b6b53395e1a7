import { ByteQueue } from '../../http2/byte-queue.ts';
import type { Field } from '../../http2/field.ts';
import type { Stream } from '../../http2/stream.ts';

/** A request's body on its way through. What has come is kept, while it is small enough, so that it can be sent again. */
export class RequestBody {
  readonly kept = new ByteQueue();
  size = 0;
  complete = false;
  /** `kept` still holds it from the first byte. */
  replayable = true;
  trailers: readonly Field[] | null = null;

  /** Sends all that has come so far. */
  replayTo(stream: Stream): void {
    const { buffer, start, end } = this.kept;
    stream.sendData(buffer, start, end, this.complete && this.trailers === null);
    if (this.trailers !== null) stream.sendTrailers(this.trailers);
  }

  forget(): void {
    this.replayable = false;
    this.kept.release();
  }
}
