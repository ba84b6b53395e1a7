import type { Producer, ProducerService } from '../sbi/producer.ts';
import { nfTypeOf, type Json } from './json.ts';
import { candidateOf } from './matching.ts';

const addressOf = ({ serviceName, scheme, apiPrefix, status, endpoints }: ProducerService): string =>
  JSON.stringify([serviceName, scheme, apiPrefix, status, endpoints]);

/** All that `agreeWith` goes by. */
export const outlineOf = ({ nfInstanceId, services }: Producer): string =>
  nfInstanceId + services.map(addressOf).join();

/** The static and learned profiles, indexed when they are first needed after a change. */
export class KnownProfiles {
  private readonly read: () => ReadonlyMap<string, object>;
  private index: { byId: ReadonlyMap<string, Json>; byType: Map<string, Json[]> } | undefined;

  constructor(read: () => ReadonlyMap<string, object>) {
    this.read = read;
  }

  invalidate(): void {
    this.index = undefined;
  }

  ofType(nfType: string): readonly Json[] {
    return this.indexed().byType.get(nfType) ?? [];
  }

  get nfTypes(): Iterable<string> {
    return this.indexed().byType.keys();
  }

  /** Whether we know this producer, with these services at these addresses. */
  agreeWith({ nfInstanceId, services }: Producer): boolean {
    const known = this.indexed().byId.get(nfInstanceId);
    const addresses = new Set(known && candidateOf(known).producer.services.map(addressOf));
    return services.every((service) => addresses.has(addressOf(service)));
  }

  private indexed(): NonNullable<KnownProfiles['index']> {
    if (this.index) return this.index;
    const byId = this.read() as ReadonlyMap<string, Json>;
    return (this.index = { byId, byType: Map.groupBy(byId.values(), nfTypeOf) });
  }
}
