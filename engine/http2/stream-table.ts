import type { Stream } from './stream.ts';

/**
 * A connection's open streams by id. Ids are consecutive, so their low bits make a perfect hash, and unlike a Map the
 * table allocates nothing as streams come and go.
 */
export class StreamTable {
  size = 0;
  private buckets = new Array<Stream | null>(8).fill(null);

  get(id: number): Stream | null {
    let stream = this.buckets[this.bucketOf(id)];
    while (stream !== null && stream.id !== id) stream = stream.nextInBucket;
    return stream;
  }

  add(stream: Stream): void {
    if (++this.size > this.buckets.length) {
      const streams = this.list();
      this.buckets = new Array<Stream | null>(this.buckets.length * 4).fill(null);
      for (const moved of streams) this.link(moved);
    }
    this.link(stream);
  }

  remove(stream: Stream): void {
    const bucket = this.bucketOf(stream.id);
    let before = this.buckets[bucket]!;
    if (before === stream) {
      this.buckets[bucket] = stream.nextInBucket;
    } else {
      while (before.nextInBucket !== stream) before = before.nextInBucket!;
      before.nextInBucket = stream.nextInBucket;
    }
    stream.nextInBucket = null;
    this.size--;
  }

  /** A copy, oldest first, so the caller may close streams as it goes. */
  list(): Stream[] {
    const streams: Stream[] = [];
    for (let stream of this.buckets) for (; stream !== null; stream = stream.nextInBucket) streams.push(stream);
    return streams.sort((a, b) => a.id - b.id);
  }

  // Folding in the higher bits keeps a peer that skips ids from piling its streams into one bucket.
  private bucketOf(id: number): number {
    return ((id >> 1) + (id >> 11) + (id >> 21)) & (this.buckets.length - 1);
  }

  private link(stream: Stream): void {
    const bucket = this.bucketOf(stream.id);
    stream.nextInBucket = this.buckets[bucket];
    this.buckets[bucket] = stream;
  }
}
