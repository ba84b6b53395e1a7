import { clock } from '../../http2/clock.ts';
import { ServerConnection } from '../../http2/server-connection.ts';

/** A consumer's HTTP/2 connection, with what it takes to tell when nothing more is on its way. */
export class ConsumerConnection extends ServerConnection {
  /** How long the consumer took to acknowledge our first SETTINGS; 0 until it has. */
  roundTripMs = 0;
  private greetedAt: number | null = clock.now;

  /** A request is arriving or being served, or an answer is still being written. */
  get isBusy(): boolean {
    const isReceiving = !this.closed && this.dispatcher.unfinishedSince !== Infinity;
    return this.streams.size > 0 || isReceiving || this.writer.unsentBytes > 0;
  }

  get hasServed(): boolean {
    return this.budgets.finishedRequests > 0;
  }

  override onSettingsAck(): void {
    if (this.greetedAt !== null) this.roundTripMs = clock.now - this.greetedAt;
    this.greetedAt = null;
    super.onSettingsAck();
  }
}
