import { createHash } from "node:crypto";
import { cpSync, existsSync, readdirSync, readFileSync, renameSync, rmSync, statSync } from "node:fs";
import { join } from "node:path";

/** What every part of the build depends on, besides its own sources. */
const TOOLING = ["scripts", "package.json", "package-lock.json", "tsconfig.json"];

/** Copies what `build(folder)` writes to `outDir`. If no source has changed, the last build's files are used. */
export async function buildCached({ name, sources, outDir }, build) {
  const cache = `node_modules/.cache/skillwright-${name}`;
  const built = join(cache, hashOf([...sources, ...TOOLING]));
  if (!existsSync(built)) {
    rmSync(cache, { recursive: true, force: true });
    await build(`${built}.part`);
    renameSync(`${built}.part`, built);
  }
  cpSync(built, outDir, { recursive: true });
}

function hashOf(paths) {
  const hash = createHash("sha256");
  for (const file of paths.filter(existsSync).flatMap(filesAt).sort())
    hash.update(`\0${file}\0`).update(readFileSync(file));
  return hash.digest("hex");
}

function filesAt(path) {
  return statSync(path).isDirectory()
    ? readdirSync(path).flatMap((name) => filesAt(join(path, name)))
    : [path];
}
