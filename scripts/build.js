import { execSync } from "node:child_process";
import { chmodSync, readdirSync, readFileSync, rmSync, writeFileSync } from "node:fs";
import { relative } from "node:path";
import { buildAssets } from "./build-assets.js";
import { buildCached } from "./build-cache.js";
import { buildConsole } from "./build-console.js";
import { buildModules } from "./build-modules.js";

rmSync("dist", { recursive: true, force: true });
await buildCached({ name: "library", sources: ["src", "migrations"], outDir: "dist" }, buildLibrary);
await buildCached(
  {
    name: "console",
    sources: ["src/console", "src/client", "src/schema", "src/domain", "src/core"],
    outDir: "dist",
  },
  buildConsole,
);

async function buildLibrary(outDir) {
  execSync(`tsc --emitDeclarationOnly --outDir "${outDir}"`, { stdio: "inherit" });
  const inputs = await Promise.all([buildModules(outDir), buildAssets(outDir)]);
  chmodSync(`${outDir}/cli/main.js`, 0o755);
  const files = inputs.flat().map((file) => relative(".", file).replaceAll("\\", "/"));
  writeFileSync(`${outDir}/THIRD-PARTY-LICENSES.txt`, licencesOf(files));
}

function licencesOf(files) {
  const folders = new Set(
    files.flatMap((file) => file.match(/^.*node_modules\/(@[^/]+\/)?[^/.][^/]*/)?.[0] ?? []),
  );
  return [...folders]
    .sort()
    .map((folder) => {
      const { name, license } = JSON.parse(readFileSync(`${folder}/package.json`, "utf8"));
      const file = readdirSync(folder).find((entry) => /^licen[cs]e/i.test(entry));
      return `${name} (${license})\n\n${file ? readFileSync(`${folder}/${file}`, "utf8") : ""}`;
    })
    .join("\n\n");
}
