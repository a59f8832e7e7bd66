import { Link, styled } from "@mui/material";
import { isValidElement, memo, type ReactNode, useDeferredValue } from "react";
import ReactMarkdown, { type Components } from "react-markdown";
import remarkGfm from "remark-gfm";
import remend from "remend";
import { color } from "../theme.ts";
import { Boundary } from "../ui/boundary.tsx";
import { Code } from "../ui/code.tsx";

const LINE = `1px solid ${color("divider")}`;
const LINKABLE = /^(https?:\/\/|mailto:)/i;

const Prose = styled("div")({
  overflowWrap: "anywhere",
  "& > :first-of-type, & :is(p, ul, ol, pre, blockquote, table)": { margin: 0 },
  "& > * + *, & blockquote > * + *": { marginTop: "0.75em !important" },
  "& :is(h2, h3, h4, h5, h6)": { fontSize: "1em", fontWeight: 650, margin: 0 },
  "& h2": { fontSize: "1.125em" },
  "& strong": { fontWeight: 620 },
  "& :is(ul, ol)": { paddingLeft: "1.4em" },
  "& li + li": { marginTop: "0.2em" },
  "& :not(pre) > code": {
    padding: "1px 5px",
    borderRadius: 5,
    fontSize: "0.85em",
    backgroundColor: color("action-selected"),
  },
  "& pre": { border: LINE, borderRadius: 10 },
  "& blockquote": {
    paddingLeft: 14,
    borderLeft: `2px solid ${color("divider")}`,
    color: color("text-secondary"),
  },
  "& hr": { border: 0, borderTop: LINE },
  "& table": {
    display: "block",
    overflowX: "auto",
    borderCollapse: "collapse",
    fontSize: "0.9em",
    overflowWrap: "normal",
  },
  "& :is(th, td)": { padding: "6px 20px 6px 0", borderBottom: LINE, textAlign: "left", verticalAlign: "top" },
  "& th": { fontWeight: 600 },
});

function ExternalLink({ href = "", children }: { href?: string; children?: ReactNode }): ReactNode {
  if (!LINKABLE.test(href)) return children;
  return (
    <Link href={href} title={href} target="_blank" rel="noopener noreferrer">
      {children}
    </Link>
  );
}

/** HTML stays text, as `react-markdown` leaves it. An image is only linked: loading it could carry data away. */
const COMPONENTS: Components = {
  h1: "h2",
  a: ExternalLink,
  img: ({ src, alt }) => <ExternalLink href={src}>[Image{alt && `: ${alt}`}]</ExternalLink>,
  input: ({ checked }) => (checked ? "☑" : "☐"),
  // biome-ignore lint/a11y/noNoninteractiveTabindex: it scrolls, so a keyboard has to reach it.
  table: ({ children }) => <table tabIndex={0}>{children}</table>,
  pre({ children }) {
    const { className = "", children: code = "" } = isValidElement<Record<string, string>>(children)
      ? children.props
      : {};
    return <Code code={code} language={className.replace("language-", "")} />;
  },
};

const Parsed = memo(
  ({ text }: { text: string }): ReactNode => (
    <ReactMarkdown remarkPlugins={[remarkGfm]} components={COMPONENTS}>
      {text}
    </ReactMarkdown>
  ),
);

/** While the text streams, unfinished Markdown syntax is closed, and a slow machine skips intermediate renders. */
export function Markdown({ text, isStreaming }: { text: string; isStreaming: boolean }): ReactNode {
  const recent = useDeferredValue(text);
  return (
    <Prose>
      <Boundary fallback={() => <Code code={text} wraps />}>
        <Parsed text={isStreaming ? remend(recent) : text} />
      </Boundary>
    </Prose>
  );
}
