import { mkdirSync, readdirSync, readFileSync, statSync, writeFileSync } from "node:fs";
import { dirname, join } from "node:path";

export const META = `{
  "name": "double",
  "description": "Doubles a number, déjà vu",
  "usageHints": ["Twice as much"],
  "inputSchema": { "type": "object", "properties": { "n": { "type": "number" } } }
}
`;
export const CODE = "const n: number = input.n;\nreturn n * 2;\n";

export function put(directory: string, files: Record<string, string | Uint8Array>) {
  for (const [name, content] of Object.entries(files)) {
    mkdirSync(dirname(join(directory, name)), { recursive: true });
    writeFileSync(join(directory, name), content);
  }
  return directory;
}

/** A skill's files as a person would write them. */
export const filesOf = (name: string, code = CODE, fields = {}) => ({
  [`${name}/meta.json`]: JSON.stringify({ description: `About ${name}`, ...fields }),
  [`${name}/code.ts`]: code,
});

/** The text of every file but the storage's own. */
export function treeOf(directory: string) {
  const paths = readdirSync(directory, { recursive: true, encoding: "utf8" })
    .filter((path) => !path.startsWith(".skillwright") && !/^\.git(\/|$)/.test(path))
    .filter((path) => statSync(join(directory, path)).isFile());
  return Object.fromEntries(paths.sort().map((path) => [path, readFileSync(join(directory, path), "utf8")]));
}
