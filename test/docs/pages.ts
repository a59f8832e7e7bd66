import { readdirSync, readFileSync } from "node:fs";

const FENCE = /^```(?<language>\w*)(?: title="(?<title>[^"]+)")?\n(?<code>[\s\S]*?)^```$/gm;

function readPage(path) {
  const text = readFileSync(path, "utf8");
  const blocks = [...text.matchAll(FENCE)].map((match) => ({
    ...match.groups,
    line: text.slice(0, match.index).split("\n").length,
  }));
  return { path, blocks, prose: text.replace(FENCE, "") };
}

/** The manual. A code block with `title="name"` is a file of that name, which the page's other examples may use. */
export const pages = ["README.md", ...readdirSync("docs").map((name) => `docs/${name}`)]
  .filter((path) => path.endsWith(".md"))
  .map(readPage);

/** A TypeScript block that imports something is a whole module. One that does not is a fragment, and is not checked. */
export const isModule = ({ language, code }) => language === "ts" && /^import /m.test(code);
