import hyperid from 'hyperid';

const SUFFIXES = Array.from({ length: 256 }, (_, count) => count.toString(16).padStart(2, '0'));

/**
 * Values for x-request-id, cut from a string that holds 256 of them. Making each from a number would cost a call into
 * V8 to join its parts, and leave the number's text in a cache for the collector to copy.
 */
export class RequestIds {
  private readonly nextStem = hyperid({ urlSafe: true });
  private batch = '';
  private width = 0;
  private at = 0;

  next(): string {
    if (this.at === this.batch.length) {
      const stem = this.nextStem();
      this.batch = ['', ...SUFFIXES].join(stem);
      this.width = this.batch.length / SUFFIXES.length;
      this.at = 0;
    }
    return this.batch.slice(this.at, (this.at += this.width));
  }
}
