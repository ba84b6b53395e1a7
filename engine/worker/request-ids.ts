import hyperid from 'hyperid';

const SUFFIXES = Array.from({ length: 1000 }, (_, count) => `${count}`.padStart(3, '0'));

/**
 * Values for x-request-id. Only one in a thousand turns a number into text: V8 caches each such text, which keeps it
 * alive long enough to be copied by the collector.
 */
export class RequestIds {
  private readonly nextStem = hyperid({ urlSafe: true });
  private stem = '';
  private used = SUFFIXES.length;

  next(): string {
    if (this.used === SUFFIXES.length) {
      this.stem = this.nextStem();
      this.used = 0;
    }
    return this.stem + SUFFIXES[this.used++];
  }
}
