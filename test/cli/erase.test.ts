import { join } from "node:path";
import { expect, test } from "vitest";
import { ann, bob, fill, openFile } from "../store/removal.ts";
import { projectDir } from "../support/cli.ts";
import { callCli } from "../support/cli-in-process.ts";

test("skills purge and erase remove data from a database that is in use", async () => {
  const cwd = projectDir({ "skillwright.toml": "" });
  const { storage, find } = openFile(join(cwd, ".skillwright"));
  await fill(storage, ann, "ann");
  await fill(storage, bob, "bob");
  const run = (...args) => callCli(args, { cwd });
  const acme = ["--tenant", "acme"];

  for (const slip of [["--subject", ""], ["--subject"], ["--subjet", "ann"], ["ann"]])
    expect((await run("erase", ...acme, ...slip)).status).not.toBe(0);
  expect(await run("erase")).toMatchObject({ stderr: expect.stringContaining("Say what to erase") });
  expect((await run("erase", ...acme, "--subject", "an")).stderr).toContain("Nothing was stored");
  expect((await run("skills", "purge", "own_bob")).stderr).toContain("There is no skill");
  const markers = ["bob-private", "ann-message", "bob-message"];
  expect(await find(...markers)).toEqual(markers);

  expect(await run("skills", "purge", "own_bob", ...acme)).toMatchObject({ stdout: "Purged own_bob.\n" });
  expect(await find(...markers)).toEqual(["ann-message", "bob-message"]);
  const { stdout } = await run("erase", ...acme, "--subject", ann.subject, "--json");
  expect(JSON.parse(stdout)).toEqual({ ...ann, found: true, keptSkills: ["of_ann"] });
  expect(await find(...markers)).toEqual(["bob-message"]);
  expect(await run("erase", ...acme)).toMatchObject({ status: 0, stdout: "Erased the tenant acme.\n" });
  expect(await find(...markers)).toEqual([]);
});
