import { copyFileSync, existsSync, readdirSync, renameSync, statSync } from "node:fs";
import { join } from "node:path";
import { createClient } from "@libsql/client";
import { createLibSQLSkillStorage } from "skillwright/storage";
import { expect, test } from "vitest";
import { projectDir, runCli, startCli } from "../support/cli.ts";
import { closedAfter } from "../support/temp.ts";

const open = (file) => closedAfter(createLibSQLSkillStorage({ url: `file:${file}` }));

test("a backup made while serving is restored as the manual says, and a stop leaves one file", async () => {
  const cwd = projectDir();
  const folder = join(cwd, ".skillwright");
  const file = join(folder, "data.db");
  const seed = createLibSQLSkillStorage({ url: `file:${file}` });
  await seed.save({ name: "one", description: "One", code: "return 1;" });
  await seed.close();

  async function serve() {
    const server = startCli(["serve", "--port", "0"], { cwd });
    const [url] = await server.waitFor(/http:\/\/127\S+(?=\n)/);
    const run = async () => (await fetch(`${url}/api/skills/one/run`, { method: "POST" })).status;
    return { ...server, run };
  }

  const first = await serve();
  const statuses = [await first.run()];
  let backup;
  runCli(["backup", "backups/monday.db", "--json"], { cwd }).then((ended) => (backup = ended));
  while (!backup) statuses.push(await first.run());
  statuses.push(await first.run());
  expect(new Set(statuses)).toEqual(new Set([200]));
  const copy = join(cwd, "backups", "monday.db");
  expect(JSON.parse(backup.stdout)).toEqual({ file: copy, bytes: statSync(copy).size });
  expect(readdirSync(join(cwd, "backups"))).toEqual(["monday.db"]);

  // A crash leaves a log, which must not be applied to the restored file.
  first.child.kill("SIGKILL");
  await first.ended;
  expect(existsSync(`${file}-wal`)).toBe(true);
  for (const name of readdirSync(folder).filter((name) => name.startsWith("data.db")))
    renameSync(join(folder, name), join(cwd, name));
  copyFileSync(copy, file);

  const second = await serve();
  expect(await second.run()).toBe(200);
  // After `child.kill()`, Deno reports the signal in place of the exit status.
  process.kill(second.child.pid, "SIGTERM");
  expect((await second.ended).status).toBe(0);
  expect(readdirSync(folder)).toEqual(["data.db"]);

  const runsIn = async (database) => (await open(database).get("one")).stats.executions;
  const saved = await runsIn(copy);
  expect(saved).toBeGreaterThanOrEqual(1);
  expect(saved).toBeLessThan(statuses.length);
  expect(await runsIn(file)).toBe(saved + 1);
  const { rows } = await closedAfter(createClient({ url: `file:${copy}` })).execute("PRAGMA integrity_check");
  expect(rows[0][0]).toBe("ok");
}, 120_000);
