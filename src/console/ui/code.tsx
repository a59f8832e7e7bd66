import { styled } from "@mui/material";
import { Highlight, Prism } from "prism-react-renderer";
import { memo, type ReactNode } from "react";
import { spellOutInvisible } from "../../client/api.ts";
import { count, json } from "../format.ts";
import { color } from "../theme.ts";
import { WRAPPED } from "./text.tsx";

/** Longer code is not highlighted, because that makes a DOM element for every token. */
const MAX_HIGHLIGHTED_CHARS = 20_000;
const MAX_VALUE_CHARS = 100_000;
const MAX_LINE_CHARS = 40;
const NO_THEME = { plain: {}, styles: [] };

export const Pre = styled("pre")({
  margin: 0,
  padding: "10px 14px",
  overflow: "auto",
  fontSize: "0.78125rem",
  lineHeight: 1.65,
  tabSize: 2,
  backgroundColor: color("background-sunken"),
  "& .keyword, & .builtin": { color: color("primary-main") },
  "& .string": { color: color("success-main") },
  "& .number, & .boolean, & .regex, & .null": { color: color("warning-main") },
  "& .function, & .class-name": { color: color("info-main") },
  "& .comment, & .punctuation, & .operator": { color: color("text-secondary") },
});

interface CodeProps {
  code: string;
  language?: string;
  maxHeight?: number;
  /** Wraps long lines, so that no data is hidden by horizontal scrolling. */
  wraps?: boolean;
}

export const Code = memo(({ code: given, language = "plain", maxHeight, wraps }: CodeProps): ReactNode => {
  // Invisible characters could make a script look different from what it does.
  const code = language === "typescript" ? spellOutInvisible(given) : given;
  return (
    // It scrolls, so a keyboard has to reach it.
    <Pre tabIndex={0} sx={{ maxHeight, ...(wraps && WRAPPED) }}>
      {code.length > MAX_HIGHLIGHTED_CHARS ? code : <Tokens code={code.trimEnd()} language={language} />}
    </Pre>
  );
});

export function Tokens({ code, language }: { code: string; language: string }): ReactNode {
  // A model names the language, and Prism keeps functions beside its grammars.
  const isKnown = typeof Prism.languages[language.toLowerCase()] === "object";
  return (
    <Highlight code={code} language={isKnown ? language : "plain"} theme={NO_THEME}>
      {({ tokens }) => (
        <code>
          {tokens.flatMap((line, row) => [
            row > 0 && "\n",
            ...line.map(({ types, content, empty }, column) => (
              <span key={`${row}:${column}`} className={types.join(" ")}>
                {!empty && content}
              </span>
            )),
          ])}
        </code>
      )}
    </Highlight>
  );
}

/** Text as it is, and anything else as JSON. */
export function Value({ value, maxHeight = 280 }: { value: unknown; maxHeight?: number }): ReactNode {
  const isText = typeof value === "string";
  const line = isText ? value : json(value, 0);
  const text = isText || line.length <= MAX_LINE_CHARS ? line : json(value);
  const rest = text.length - MAX_VALUE_CHARS;
  const code = rest > 0 ? `${text.slice(0, MAX_VALUE_CHARS)}\n… and ${count(rest, "more character")}` : text;
  return <Code code={code} language={isText ? "plain" : "json"} maxHeight={maxHeight} wraps />;
}
