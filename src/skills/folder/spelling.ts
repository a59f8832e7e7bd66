import { type AnyNode, type TemplateLiteral, type TokenType, tokenizer, tokTypes } from "acorn";
import { INVISIBLE, spellOutInvisible } from "../../core/invisible.ts";
import { parseScript } from "../../sandbox/compile/strip.ts";

/**
 * Invisible characters in code are written as escapes that mean the same, so that a reviewer sees all that runs. A skill's
 * hash covers its original text, so `meta.json` lists the replacements, and reading the folder undoes them.
 */

/** The start and end of a replacement in the spelled code, and the text that was there. */
export type Spelling = [start: number, end: number, original: string];

type Context = "literal" | "raw" | "name" | "comment" | "space";

interface Span {
  start: number;
  end: number;
  context: Context;
}

/** These end a line, and so a `//` comment or a statement, though most editors show no break. */
const LINE_SEPARATOR = /[\u2028\u2029]/;

/** An invisible character, and any backslash that escapes it. `\\` is matched only to be skipped. */
const SPELLABLE = new RegExp(String.raw`\\\\|(\\?)(${INVISIBLE.source})`, "gu");

export function spellOutCode(original: string): { code: string; spellings: Spelling[] } {
  const spellings: Spelling[] = [];
  if (original.search(INVISIBLE) < 0) return { code: original, spellings };

  const spans = spansOf(original);
  let next = 0;
  let growth = 0;
  const code = original.replace(
    SPELLABLE,
    (found, backslash: string, character: string | undefined, at: number) => {
      if (character === undefined) return found;
      while ((spans[next]?.end ?? Number.POSITIVE_INFINITY) <= at) next++;
      const span = spans[next];
      const spelled = spell(span && span.start <= at ? span.context : "space", backslash, character);
      const [start, end] = [at + growth, at + growth + spelled.length];
      const adjacent = spellings.at(-1)?.[1] === start ? spellings.pop() : undefined;
      spellings.push([adjacent?.[0] ?? start, end, (adjacent?.[2] ?? "") + found]);
      growth += spelled.length - found.length;
      return spelled;
    },
  );
  return { code, spellings };
}

/**
 * Undoes `spellOutCode`. `code`, which has to parse, is what the reviewer read. So it is taken as it stands unless the
 * result means the same and would be spelled the same, which after an edit it seldom does.
 */
export function restoreCode(code: string, spellings: readonly Spelling[] = []): string {
  let restored = "";
  let copied = 0;
  for (const [start, end, original] of spellings) {
    if (start < copied || end < start) return code;
    restored += code.slice(copied, start) + original;
    copied = end;
  }
  restored += code.slice(copied);
  const isFaithful =
    restored !== code && spellOutCode(restored).code === code && meaningOf(restored) === meaningOf(code);
  return isFaithful ? restored : code;
}

function spell(context: Context, backslash: string, character: string): string {
  const escaped = spellOutInvisible(character);
  const lineBreak = LINE_SEPARATOR.test(character) ? "\n" : "";
  switch (context) {
    case "literal":
      // A backslash before a line separator continues the line. Before any other of these characters it does nothing.
      return backslash && lineBreak ? backslash + lineBreak : escaped;
    case "raw":
      return `\${"${backslash}${backslash}${escaped}"}`;
    case "name":
      // A name cannot be written with the two halves of a surrogate pair.
      return character.length > 1 ? `\\u{${character.codePointAt(0)?.toString(16)}}` : escaped;
    case "comment":
      return backslash + escaped + lineBreak;
    case "space":
      return `${backslash} /* ${escaped} */${lineBreak}`;
  }
}

/** The tokens and comments, in order. This reads TypeScript with JavaScript's tokenizer, which very seldom differs. */
function spansOf(code: string): Span[] {
  const spans: Span[] = [];
  /** For each template that is open, whether it is `String.raw`'s, which would keep an escape as it is written. */
  const templates: boolean[] = [];
  let previous: TokenType | undefined;
  const onComment = (_isBlock: boolean, _text: string, start: number, end: number): void =>
    void spans.push({ start, end, context: "comment" });
  try {
    for (const { type, start, end } of tokenizer(code, { ecmaVersion: "latest", onComment })) {
      const isText = type === tokTypes.template || type === tokTypes.invalidTemplate;
      const isName = type === tokTypes.name || type === tokTypes.privateId;
      if (type === tokTypes.backQuote) {
        if (previous === tokTypes.template || previous === tokTypes.invalidTemplate) templates.pop();
        else templates.push(/\bString\.raw\s*$/.test(code.slice(Math.max(0, start - 20), start)));
      }
      spans.push({
        start,
        end,
        context: isText && templates.at(-1) ? "raw" : isName ? "name" : "literal",
      });
      previous = type;
    }
  } catch {
    spans.push({ start: spans.at(-1)?.end ?? 0, end: code.length, context: "literal" });
  }
  return spans;
}

/** The syntax tree as text, without what spelling may change: positions, and how a value is written. */
function meaningOf(source: string): string | undefined {
  function simplify(key: string, value: unknown): unknown {
    if (key === "start" || key === "end" || key === "raw") return undefined;
    if (key === "pattern") return spellOutCode(`/${value}/`).code;
    const node = value as AnyNode | null;
    if (node?.type === "TaggedTemplateExpression" && isStringRaw(node.tag)) return rawParts(node.quasi);
    return typeof value === "bigint" ? `${value}` : value;
  }
  try {
    return JSON.stringify(parseScript(source).program, simplify);
  } catch {
    return undefined;
  }
}

function isStringRaw(tag: AnyNode): boolean {
  if (tag.type !== "MemberExpression") return false;
  return (
    [tag.object, tag.property].map((part) => part.type === "Identifier" && part.name).join() === "String,raw"
  );
}

/** The characters of a `String.raw` template, and between them its expressions other than plain strings. */
function rawParts({ quasis, expressions }: TemplateLiteral): unknown[] {
  return quasis.flatMap(({ value }, index) => {
    const next = expressions[index];
    const isText = next?.type === "Literal" && typeof next.value === "string";
    return [...value.raw, ...(isText ? `${next.value}` : next ? [next] : [])];
  });
}
