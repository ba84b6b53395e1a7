import { timingSafeEqual } from 'node:crypto';
import { ByteQueue } from '../../http2/byte-queue.ts';
import type { Problem } from '../../sbi/problem.ts';
import { CALLBACK_PREFIX, NRF_CALLBACK, NRF_STATE, STRAY_CALLBACKS } from '../messages/nrf.ts';
import type { PrimaryLink } from '../messages/primary-link.ts';
import * as problems from '../message/problems.ts';
import type { SbiRequest } from '../message/request.ts';

/** The NRF's notifications are the primary's to handle, and are never shed, so nothing else may get that far. */
export class NrfNotifications {
  private readonly primary: PrimaryLink;
  private secret = Buffer.alloc(0);
  private unreported = 0;
  private isReporting = false;

  constructor(primary: PrimaryLink) {
    this.primary = primary;
    primary.subscribe(NRF_STATE, ({ callbackSecret }) => (this.secret = Buffer.from(callbackSecret)));
  }

  /** Goes by the head alone. */
  refusal({ path }: SbiRequest): Problem | null {
    const [text] = path.slice(path.indexOf(CALLBACK_PREFIX) + CALLBACK_PREFIX.length).split('?', 1);
    const [given, secret] = [Buffer.from(text), this.secret];
    if (secret.length > 0 && given.length === secret.length && timingSafeEqual(given, secret)) return null;
    this.unreported++;
    if (!this.isReporting) void this.report();
    return problems.NO_SUCH_CALLBACK;
  }

  /** Null once the primary has taken it. */
  deliver({ head, path, body }: SbiRequest): Promise<Problem | null> {
    const { buffer, start, end } = body?.kept ?? new ByteQueue();
    const notification = { method: head.method!.value, path, body: new Uint8Array(buffer.subarray(start, end)) };
    return this.primary.ask(NRF_CALLBACK, notification).catch(problems.internalError);
  }

  /** One message at a time, so that a flood of them costs the primary little. */
  private async report(): Promise<void> {
    this.isReporting = true;
    while (this.unreported > 0) {
      const count = this.unreported;
      this.unreported = 0;
      await this.primary.ask(STRAY_CALLBACKS, count).catch(() => {});
    }
    this.isReporting = false;
  }
}
