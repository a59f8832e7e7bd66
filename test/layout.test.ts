import { readdirSync, readFileSync } from "node:fs";
import { dirname, join, relative } from "node:path";
import { describe, expect, it } from "vitest";

/** A folder of src/ imports only from those after it. `storage.ts` joins the store and the skills folder. */
const LAYERS =
  `index.ts cli project server mcp console client ai-sdk agent storage.ts skills code-mode sources providers
  chat gate sandbox store search schema domain core`.split(/\s+/);
const ONLY = { console: ["client"], client: ["schema", "domain", "core"] };
const NEVER = { chat: ["sandbox"], providers: ["sandbox"] };

const files = readdirSync("src", { recursive: true }).filter((file) => /\.tsx?$/.test(file));
const layerOf = (file) => file.split("/")[0];

const imports = new Map(
  files.map((file) => {
    const source = readFileSync(join("src", file), "utf8");
    const found = source.matchAll(/^(?:import|export) (type )?[^;"]*?from "([^"]+)"|\bimport\("([^"]+)"\)/gm);
    const list = [...found].map(([, isType, eager, lazy]) => {
      const name = eager ?? lazy;
      const isLocal = name.startsWith(".");
      const target = isLocal ? relative("src", join("src", dirname(file), name)) : name;
      return { target, isLocal, loads: !isType && !lazy };
    });
    return [file, list];
  }),
);

/** The packages that importing a file loads. */
function packagesOf(file, seen = new Set()) {
  if (seen.has(file)) return [];
  seen.add(file);
  const loaded = (imports.get(file) ?? []).filter(({ loads }) => loads);
  return loaded.flatMap(({ target, isLocal }) => (isLocal ? packagesOf(target, seen) : [target]));
}

describe("the source", () => {
  it("imports only down the layers", () => {
    expect(new Set([...LAYERS, ...files.map(layerOf)]).size).toBe(LAYERS.length);
    const wrong = files.flatMap((file) => {
      const from = layerOf(file);
      const isAllowed = (to) =>
        to === from ||
        (LAYERS.indexOf(to) > LAYERS.indexOf(from) &&
          (ONLY[from]?.includes(to) ?? !NEVER[from]?.includes(to)));
      const local = imports.get(file).filter(({ isLocal, target }) => isLocal && !target.startsWith(".."));
      return local
        .filter(({ target }) => !isAllowed(layerOf(target)))
        .map(({ target }) => `${file} → ${target}`);
    });
    expect(wrong).toEqual([]);
  });

  it("imports no file in a circle, types included", () => {
    const [done, circles] = [new Set(), []];
    function visit(file, path) {
      if (path.includes(file)) circles.push([...path.slice(path.indexOf(file)), file].join(" → "));
      if (path.includes(file) || done.has(file)) return;
      for (const { target, isLocal } of imports.get(file) ?? []) if (isLocal) visit(target, [...path, file]);
      done.add(file);
    }
    for (const file of files) visit(file, []);
    expect(circles).toEqual([]);
  });

  it("has every file that the architecture page names", () => {
    const page = readFileSync("docs/architecture.md", "utf8");
    const named = page.match(/(?<=`)(?!test\/)[\w/-]+\/[\w-]+\.ts(?=`)/g);
    expect(named.length).toBeGreaterThan(20);
    expect(named.filter((file) => !files.includes(file))).toEqual([]);
  });

  it("holds SQL only in store/", () => {
    const users = files.filter((file) =>
      imports.get(file).some(({ target }) => /^(drizzle|@libsql)/.test(target)),
    );
    expect([...new Set(users.map(layerOf))]).toEqual(["store"]);
  });

  it.each([
    ["index.ts", /^(openai|@anthropic|@modelcontext|ai$|hono)/],
    ["providers/openai/index.ts", /^@anthropic/],
    ["providers/anthropic/index.ts", /^openai/],
  ])("loads no other entry point's SDK from %s", (entry, others) => {
    expect(packagesOf(entry).length).toBeGreaterThan(0);
    expect(packagesOf(entry).filter((name) => others.test(name))).toEqual([]);
  });
});
