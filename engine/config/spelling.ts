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

/** Two letters that have changed places are one slip. */
function isSwapOf(word: string, other: string): boolean {
  const at = [...word].findIndex((letter, index) => letter !== other[index]);
  return at >= 0 && word.slice(0, at) + word[at + 1] + word[at] + word.slice(at + 2) === other;
}

/** As `nearest`, for where unknown words are allowed too: a short word must be closer to count as a slip. */
export function slipFor(word: string, known: readonly string[]): string | undefined {
  const given = bare(word);
  const isClose = (candidate: string): boolean =>
    Math.abs(given.length - candidate.length) <= 2 &&
    (isSwapOf(given, candidate) || editDistance(given, candidate) <= (candidate.length < 10 ? 1 : 2));
  return nearest(
    word,
    known.filter((candidate) => isClose(bare(candidate))),
  );
}

/** What a script or a template writes for a variable that was never set. */
export const isPlaceholder = (text: string): boolean =>
  /^(?:undefined|null|NaN|None|<nil>|<no value>|\[object Object\])$/.test(text);

export const PLACEHOLDER_REASON = 'is what a script writes for a variable that is not set';

/** The known word that `word` is likely a slip for. */
export function nearest(word: string, known: readonly string[]): string | undefined {
  return known
    .filter((candidate) => word.length <= 2 * candidate.length + 2)
    .map((candidate) => ({ candidate, distance: editDistance(bare(word), bare(candidate)) }))
    .filter(({ distance }) => distance <= 2 && distance < word.length)
    .toSorted((a, b) => a.distance - b.distance)[0]?.candidate;
}
