export interface Entry {
  /** `Class.member`, or a heading. */
  readonly name: string;
  /** The entry of the package, or the page of the manual. */
  readonly where: string;
  readonly address: string;
  readonly text: string;
  /** Decides between entries that match equally well. */
  readonly weight: number;
}

const wordsOf = (text: string): string[] => text.toLowerCase().match(/[\p{L}\p{N}]+/gu) ?? [];

/** So that "read-write lock" is `ReadWriteLock`, and "semaphore#take" is `Semaphore.take`. */
const joined = (text: string): string => wordsOf(text).join('');

/** The small words of a question, which every long section has. */
const FILLER = /^(an?|and|can|do|does|for|how|i|in|is|of|the|to|what|with)$/;

/** How well the whole query fits a name. */
function nameScore(name: string, query: string): number {
  const [whole, member, wanted] = [joined(name), joined(name.replace(/^\w+\./, '')), joined(query)];
  if (name === query) return 10_000;
  if (whole === wanted) return 1_000;
  if (member === wanted) return 100;
  // Or a part of a class's name would fill the list with its members.
  if (!(query.includes('.') ? whole : member).includes(wanted)) return 0;
  return (
    (whole.startsWith(wanted) || member.startsWith(wanted) ? 20 : 10) * (1 + wanted.length / whole.length)
  );
}

/** How much an entry has to say about the words. It must have most of them. */
function wordScore({ name, text }: Entry, words: RegExp[]): number {
  const spaced = name.replace(/\B[A-Z]/g, ' $&');
  const scores = words.map(
    (word) => (spaced.match(word) ? 4 : 0) + Math.log2(1 + (text.match(word)?.length ?? 0)),
  );
  const share = scores.filter((score) => score > 0).length / words.length;
  return share > 0.5 ? share ** 2 * scores.reduce((sum, score) => sum + score) : 0;
}

/** The entries that match what was typed, best first. It may be pasted code, as in `new Semaphore(2)`. */
export function rank(entries: readonly Entry[], typed: string): Entry[] {
  const query = typed.trim().replace(/^new |(?<=\w)\(.*/g, '');
  const all = wordsOf(query);
  if (all.length === 0) return [];
  const telling = all.length > 2 ? all.filter((word) => !FILLER.test(word)) : all;
  const words = telling.map((word) => new RegExp(`\\b${word}`, 'gi'));
  return entries
    .map((entry) => ({
      entry,
      score: entry.weight * (nameScore(entry.name, query) + wordScore(entry, words)),
    }))
    .filter(({ score }) => score > 0)
    .sort((a, b) => b.score - a.score)
    .map(({ entry }) => entry);
}
