const MAX_TYPES = 256;

/** When each NF type last changed, on a clock that ticks with each change. */
export class Epochs {
  now = 0;
  /** That of the types which `byType` does not have. */
  ofOthers = 0;
  readonly byType = new Map<string, number>();

  of(nfType: string): number {
    return this.byType.get(nfType) ?? this.ofOthers;
  }

  /** With '', every type has changed. */
  advance(nfType: string): void {
    this.byType.set(nfType, ++this.now);
    if (nfType !== '' && this.byType.size <= MAX_TYPES) return;
    this.byType.clear();
    this.ofOthers = this.now;
  }
}
