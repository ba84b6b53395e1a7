// Most discovery results are equal: a million subscribers are in a few groups, and many DNNs are served by the same SMFs.
import { hash } from 'node:crypto';
import type { Producer, ProducerService } from '../sbi/producer.ts';
import { isDeeperThan, type Json } from './json.ts';

const MAX_BYTES = 32 << 20;
/** Estimates of what a result costs with its compiled table, and of what each service instance adds. */
const RESULT_BYTES = 4000;
const SERVICE_BYTES = 500;

const MAX_PROFILE_TEXT = 4 << 20;
const MAX_PROFILE_DEPTH = 32;

const digestOf = (text: string): string => hash('sha256', text, 'base64url').slice(0, 22);

const serviceIds = new WeakMap<ProducerService, string>();
const contentIds = new WeakMap<readonly Producer[], string>();

function serviceIdOf(producer: Producer, service: ProducerService): string {
  let id = serviceIds.get(service);
  if (id === undefined) {
    id = digestOf(JSON.stringify({ ...producer, services: { ...service, load: 0, loadAt: 0 } }));
    serviceIds.set(service, id);
  }
  return id;
}

/** Equal for lists that differ only in order and load. Neither has a place in a routing table. */
export function contentIdOf(producers: readonly Producer[]): string {
  let id = contentIds.get(producers);
  if (id === undefined) {
    const ids = producers.flatMap((producer) => producer.services.map((service) => serviceIdOf(producer, service)));
    contentIds.set(producers, (id = digestOf(ids.sort().join())));
  }
  return id;
}

const loadsOf = (producers: readonly Producer[]): string =>
  producers
    .map(({ nfInstanceId, services }) => `${nfInstanceId} ${services.map(({ load }) => load).join()}`)
    .sort()
    .join();

/** Gives equal results as one array, which is then compiled once. The least recently used are forgotten. */
export class SharedResults {
  private readonly byContent = new Map<string, { producers: readonly Producer[]; bytes: number }>();
  private bytes = 0;

  share(producers: readonly Producer[]): readonly Producer[] {
    const known = this.byContent.get(contentIdOf(producers));
    return known ? this.keep(known.producers, known.bytes) : this.keepNew(producers, 0);
  }

  /** For a result that the NRF has just sent, in so many bytes. If it has other loads, it takes the place of its equal. */
  shareFresh(producers: readonly Producer[], replyBytes: number): readonly Producer[] {
    const known = this.byContent.get(contentIdOf(producers));
    const isNews = known === undefined || loadsOf(known.producers) !== loadsOf(producers);
    return isNews ? this.keepNew(producers, replyBytes) : this.keep(known.producers, known.bytes);
  }

  private keepNew(producers: readonly Producer[], replyBytes: number): readonly Producer[] {
    const services = producers.reduce((sum, producer) => sum + producer.services.length, 0);
    return this.keep(producers, RESULT_BYTES + SERVICE_BYTES * services + replyBytes);
  }

  private keep(producers: readonly Producer[], bytes: number): readonly Producer[] {
    const id = contentIdOf(producers);
    this.forget(id);
    for (const oldest of this.byContent.keys()) {
      if (this.bytes + bytes <= MAX_BYTES) break;
      this.forget(oldest);
    }
    this.byContent.set(id, { producers, bytes });
    this.bytes += bytes;
    return producers;
  }

  private forget(id: string): void {
    this.bytes -= this.byContent.get(id)?.bytes ?? 0;
    this.byContent.delete(id);
  }
}

/**
 * Gives equal profiles as one object, which is then read once. What has been read hangs on a profile by weak maps,
 * and so would outlive every minor collection. The least recently used are forgotten.
 */
export class SharedProfiles {
  private readonly byText = new Map<string, { text: string; profile: Json }>();
  private length = 0;

  share(profile: Json): Json {
    if (isDeeperThan(MAX_PROFILE_DEPTH, profile)) return profile;
    const text = JSON.stringify(profile);
    const entry = this.byText.get(text) ?? { text, profile };
    if (!this.byText.delete(text)) this.length += text.length;
    this.byText.set(entry.text, entry);
    for (const oldest of this.byText.keys()) {
      if (this.length <= MAX_PROFILE_TEXT) break;
      this.byText.delete(oldest);
      this.length -= oldest.length;
    }
    return entry.profile;
  }
}
