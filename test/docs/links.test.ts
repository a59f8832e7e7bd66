import { existsSync } from "node:fs";
import { dirname, join } from "node:path";
import { expect, it } from "vitest";
import { pages } from "./pages.ts";

/** As GitHub names a heading's anchor. */
const anchorOf = (heading) =>
  heading
    .toLowerCase()
    .replace(/[^\p{L}\p{N} _-]/gu, "")
    .replaceAll(" ", "-");

const anchors = new Map(
  pages.map(({ path, prose }) => [
    path,
    [...prose.matchAll(/^#+ (.*)$/gm)].map(([, text]) => anchorOf(text)),
  ]),
);

const linksOf = ({ path, prose }) =>
  [...prose.matchAll(/\]\((?!https?:)([^)#\s]*)(?:#([^)]+))?\)/g)].map(([link, file, anchor]) => ({
    link,
    anchor,
    target: file ? join(dirname(path), file) : path,
  }));

it.each(pages)("every link in $path leads somewhere", (page) => {
  const broken = linksOf(page).filter(
    ({ target, anchor }) => !existsSync(target) || (anchor && !anchors.get(target)?.includes(anchor)),
  );
  expect(broken.map(({ link }) => link)).toEqual([]);
});

it("the README links to every page", () => {
  const linked = linksOf(pages[0]).map(({ target }) => target);
  expect(pages.slice(1).flatMap(({ path }) => (linked.includes(path) ? [] : path))).toEqual([]);
});
