import { writeFileSync } from "node:fs";
import { join } from "node:path";
import { expect, it } from "vitest";
import { projectDir, runCli, startCli } from "../support/cli.ts";
import { MEMORY_SERVER, script, scriptedProvider, TOOLS_MODULE } from "./fixtures.ts";

it("starts a project, learns a skill in a chat, and runs it from a script and over HTTP", async () => {
  const cwd = projectDir();
  await runCli(["init"], { cwd });
  writeFileSync(join(cwd, "tools.mjs"), `console.log("loading"); console.table([1]);${TOOLS_MODULE}`);
  const saveAs = { name: "twice", description: "Doubles a number" };
  const { env } = await scriptedProvider(
    script("return external_double(input)", { input: { n: 2 }, saveAs }),
    { text: "Four" },
  );
  expect(await runCli(["chat"], { cwd, env, input: "Double 2\n" })).toMatchObject({
    status: 0,
    stdout: "Four\n",
  });

  const code = '[await skill_twice(input), typeof external_memory_read_graph, "z".repeat(2e6)]';
  const memory = `memory=${MEMORY_SERVER.map((word) => `"${word}"`).join(" ")}`;
  const { stdout } = await runCli(["run", "-", "--input", '{"n": 4}', "--mcp", memory], { cwd, input: code });
  const [doubled, type, long] = JSON.parse(stdout);
  expect([doubled, type, long.length]).toEqual([8, "function", 2e6]);
  expect((await runCli(["types", "--check", "-"], { cwd, input: "skill_twice({n: '1'})" })).stdout).toContain(
    "1 problem",
  );

  const { child, ended, waitFor } = startCli(["serve", "--port", "0"], { cwd, env });
  const [url] = await waitFor(/http:\S+(?=\n)/);
  expect(await (await fetch(`${url}/api/skills/twice`)).json()).toMatchObject({ stats: { executions: 1 } });
  // After child.kill(), Deno reports the signal in place of the status.
  process.kill(child.pid, "SIGTERM");
  expect((await ended).status).toBe(0);
});
