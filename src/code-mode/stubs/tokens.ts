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

/** The first of the texts, as many as fit together. */
export function takeWithin(texts: readonly string[], tokens: number): string[] {
  let room = tokens;
  const end = texts.findIndex((text) => {
    room -= estimateTokens(text);
    return room < 0;
  });
  return texts.slice(0, end < 0 ? undefined : end);
}
