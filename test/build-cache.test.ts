import { mkdirSync, readFileSync, renameSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { expect, onTestFinished, test } from "vitest";
import { buildCached } from "../scripts/build-cache.js";
import { projectDir } from "./support/cli.ts";

test("a build is reused until a source or the tooling changes, and a failed one never is", async () => {
  const home = process.cwd();
  process.chdir(projectDir({ "src/deep/a.ts": "1", "tsconfig.json": "{}" }));
  onTestFinished(() => process.chdir(home));
  let builds = 0;
  async function build({ fails = false } = {}) {
    await buildCached({ name: "test", sources: ["src"], outDir: "dist" }, (folder) => {
      mkdirSync(folder, { recursive: true });
      writeFileSync(join(folder, "out"), `build ${++builds}`);
      if (fails) throw new Error("It does not compile");
    });
    return readFileSync("dist/out", "utf8");
  }

  expect([await build(), await build()]).toEqual(["build 1", "build 1"]);
  writeFileSync("src/deep/a.ts", "2");
  expect(await build()).toBe("build 2");
  renameSync("src/deep/a.ts", "src/deep/b.ts");
  expect(await build()).toBe("build 3");
  writeFileSync("tsconfig.json", "{ }");
  await expect(build({ fails: true })).rejects.toThrow("does not compile");
  expect(await build()).toBe("build 5");
});
