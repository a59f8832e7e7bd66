/** Roughly what a tokenizer keeps together: a word or part of one, a few digits or signs, or any other character. */
const PIECE = /_?[A-Z]?[a-z]{1,9}|[A-Z]{1,3}|\d{1,3}|[!-/:-@[-`{-~]{1,3}|\S/gu;

/** Counting characters instead would undercount generated names, and Chinese, several times over. */
export function estimateTokens(text: string): number {
  return text.match(PIECE)?.length ?? 0;
}

/** Reads no more of a long text than it has to. */
export function fitsIn(text: string, tokens: number): boolean {
  let room = tokens;
  for (const _ of text.matchAll(PIECE)) if (--room < 0) return false;
  return true;
}

/** The first of the items, as many as fit together. */
export function takeWithin<Item>(
  items: readonly Item[],
  tokens: number,
  textOf: (item: Item) => string = String,
): Item[] {
  let room = tokens;
  const end = items.findIndex((item) => {
    room -= estimateTokens(textOf(item));
    return room < 0;
  });
  return items.slice(0, end < 0 ? undefined : end);
}
