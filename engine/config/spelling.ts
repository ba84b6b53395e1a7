function editDistance(from: string, to: string): number {
  let above = Array.from({ length: to.length + 1 }, (_, column) => column);
  for (let row = 0; row < from.length; row++) {
    const current = [row + 1];
    for (let column = 0; column < to.length; column++) {
      const replace = above[column] + (from[row] === to[column] ? 0 : 1);
      current.push(Math.min(replace, above[column + 1] + 1, current[column] + 1));
    }
    above = current;
  }
  return above[to.length];
}

const bare = (word: string): string => word.toLowerCase().replace(/[-_]/g, '');

/** The known word that `word` is likely a slip for. */
export function nearest(word: string, known: readonly string[]): string | undefined {
  return known
    .filter((candidate) => word.length <= 2 * candidate.length + 2)
    .map((candidate) => ({ candidate, distance: editDistance(bare(word), bare(candidate)) }))
    .filter(({ distance }) => distance <= 2 && distance < word.length)
    .toSorted((a, b) => a.distance - b.distance)[0]?.candidate;
}
