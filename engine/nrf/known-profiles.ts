import type { Producer, ProducerService } from '../sbi/producer.ts';
import { nfTypeOf, type Json } from './json.ts';
import { candidateOf } from './matching.ts';

const addressOf = ({ serviceName, scheme, apiPrefix, status, endpoints }: ProducerService): string =>
  JSON.stringify([serviceName, scheme, apiPrefix, status, endpoints]);

/** All that `agreeWith` goes by. */
export const outlineOf = ({ nfInstanceId, services }: Producer): string =>
  nfInstanceId + services.map(addressOf).join();

/** The static and learned profiles, by NF type. */
export class KnownProfiles {
  private readonly read: () => ReadonlyMap<string, object>;
  private byType: Map<string, Map<string, Json>> | undefined;
  /** Each is made when it is first needed after a change to its type. */
  private readonly lists = new Map<string, readonly Json[]>();

  constructor(read: () => ReadonlyMap<string, object>) {
    this.read = read;
  }

  /** Anything may have changed. */
  invalidate(): void {
    this.byType = undefined;
    this.lists.clear();
  }

  /** One profile has come, changed or gone. */
  update(id: string, before: object | undefined, after: object | undefined): void {
    const { byType } = this;
    if (byType === undefined) return;
    const [oldType, newType] = [before, after].map((profile) => profile && nfTypeOf(profile));
    if (oldType !== undefined && oldType !== newType) {
      byType.get(oldType)?.delete(id);
      if (byType.get(oldType)?.size === 0) byType.delete(oldType);
      this.lists.delete(oldType);
    }
    if (newType === undefined) return;
    byType.set(newType, (byType.get(newType) ?? new Map<string, Json>()).set(id, after as Json));
    this.lists.delete(newType);
  }

  ofType(nfType: string): readonly Json[] {
    const profiles = this.indexed().get(nfType);
    if (profiles === undefined) return [];
    if (!this.lists.has(nfType)) this.lists.set(nfType, [...profiles.values()]);
    return this.lists.get(nfType)!;
  }

  get nfTypes(): Iterable<string> {
    return this.indexed().keys();
  }

  /** Whether we know this producer, with these services at these addresses. */
  agreeWith({ nfInstanceId, services }: Producer): boolean {
    const known = this.read().get(nfInstanceId) as Json | undefined;
    const addresses = new Set(known && candidateOf(known).producer.services.map(addressOf));
    return services.every((service) => addresses.has(addressOf(service)));
  }

  private indexed(): Map<string, Map<string, Json>> {
    if (this.byType) return this.byType;
    this.byType = new Map();
    for (const [id, profile] of this.read()) this.update(id, undefined, profile);
    return this.byType;
  }
}
