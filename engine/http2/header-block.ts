import type { Budgets } from './budgets.ts';
import { ByteQueue } from './byte-queue.ts';
import { clock } from './clock.ts';
import { ConnectionError, ErrorCode } from './protocol.ts';

/** Up to this multiple of the header limit, a block is still decoded, so that only its own request is refused. */
const TOLERANCE = 4;
const SMALL_FRAGMENT_BYTES = 1024;

/** A header block that continues in CONTINUATION frames. */
export class OpenHeaderBlock {
  readonly streamId: number;
  readonly endsStream: boolean;
  readonly dependsOnItself: boolean;
  readonly startedAt = clock.now;
  readonly bytes = new ByteQueue();

  constructor(streamId: number, endsStream: boolean, dependsOnItself: boolean) {
    this.streamId = streamId;
    this.endsStream = endsStream;
    this.dependsOnItself = dependsOnItself;
  }

  append(fragment: Buffer, start: number, end: number, maxHeaderBytes: number, budgets: Budgets): void {
    if (end - start < SMALL_FRAGMENT_BYTES) budgets.spendOverhead();
    if (this.bytes.length + end - start > maxHeaderBytes * TOLERANCE) {
      throw new ConnectionError(ErrorCode.enhanceYourCalm, 'header block too large');
    }
    this.bytes.append(fragment, start, end);
  }
}
