import { spawn } from "node:child_process";
import { once } from "node:events";
import { writeFileSync } from "node:fs";
import { join } from "node:path";
import { createInterface } from "node:readline";
import { fileURLToPath } from "node:url";
import { createClient } from "@libsql/client";
import { createFileSkillStorage, createLibSQLSkillStorage } from "skillwright/storage";
import { describe, expect, onTestFinished, test } from "vitest";
import { Database } from "../../src/store/database.ts";
import { threadSkills } from "../../src/store/schema.ts";
import { closedAfter, tempDir } from "../support/temp.ts";
import { draft, namesOf } from "./contract.ts";

const newUrl = () => `file:${join(tempDir(), "data.db")}`;
const open = (url: string, timeout?: number) => closedAfter(createLibSQLSkillStorage({ url, timeout }));

function startWriter(place: string, prefix: string, rounds: number) {
  const script = fileURLToPath(new URL("writer.js", import.meta.url));
  const writer = spawn(process.execPath, [script, place, prefix, `${rounds}`], {
    stdio: ["ignore", "pipe", "inherit"],
  });
  onTestFinished(() => void writer.kill("SIGKILL"));
  return writer;
}

describe.each([
  ["a libSQL file", newUrl, open],
  ["a folder", tempDir, (directory: string) => closedAfter(createFileSkillStorage({ directory }))],
])("%s", (_, newPlace, open) => {
  /** Every version is one writer's whole draft, and the last to be saved serves. */
  async function contestedVersions(storage) {
    const versions = await storage.versions("contested");
    expect(versions.map(({ code }) => code)).toEqual(
      versions.map(({ description }) => `return "${description}";`),
    );
    expect(versions[0].state).toBe("active");
    return versions;
  }

  test("processes that create and write it at once lose nothing, and exit without closing it", async () => {
    const place = newPlace();
    const exits = await Promise.all(
      ["a", "b", "c"].map((prefix) => once(startWriter(place, prefix, 40), "exit")),
    );
    expect(exits.map(([code]) => code)).toEqual([0, 0, 0]);
    const storage = open(place);
    expect(await storage.loadIndex()).toHaveLength(122);
    expect(await contestedVersions(storage)).toHaveLength(120);
    expect(await storage.get("shared")).toMatchObject({
      version: 1,
      trustLevel: "trusted",
      stats: { executions: 120 },
    });
  });

  test("a process killed in mid-write loses nothing that it acknowledged", async () => {
    const place = newPlace();
    const acknowledged: string[] = [];
    for (const [prefix, killAfter] of Object.entries({ a: 3, b: 20, c: 45 })) {
      const writer = startWriter(place, prefix, 10_000);
      for await (const name of createInterface(writer.stdout)) {
        if (acknowledged.push(name) >= killAfter) writer.kill("SIGKILL");
      }
    }
    const storage = open(place);
    expect(acknowledged.length).toBeGreaterThanOrEqual(45);
    expect(namesOf(await storage.loadIndex())).toEqual(expect.arrayContaining(acknowledged));
    expect((await contestedVersions(storage)).length).toBeGreaterThanOrEqual(acknowledged.length);
    expect((await storage.get("shared"))?.stats.executions).toBeGreaterThanOrEqual(acknowledged.length);
  });
});

test("waits for a lock without blocking reads, gives up clearly, and loses no write afterwards", async () => {
  const url = newUrl();
  const [patient, hasty] = [open(url), open(url, 50)];
  await patient.save(draft("a"));
  await hasty.get("a");
  const lock = await closedAfter(createClient({ url })).transaction("write");

  const waiting = patient.save(draft("b"));
  await expect(hasty.save(draft("lost"))).rejects.toMatchObject({
    name: "StoreUnavailable",
    message: expect.stringMatching(/locked/),
  });
  expect(namesOf(await patient.loadIndex())).toEqual(["a"]);
  await lock.rollback();
  await Promise.all([waiting, hasty.save(draft("c"))]);
  expect(namesOf(await open(url).loadIndex())).toEqual(["a", "b", "c"]);
});

test("a refused write fails alone, and its error holds no SQL or value", async () => {
  const database = closedAfter(new Database({ url: ":memory:" }));
  const insert = (name: string) =>
    database.write((orm) => [
      orm.insert(threadSkills).values({ tenant: "t", subject: "s", threadId: "1", name, selectedAt: 0 }),
    ]);
  const results = await Promise.allSettled(["secret", "secret", "other"].map(insert));
  expect(results.map(({ status }) => status)).toEqual(["fulfilled", "rejected", "fulfilled"]);
  const { reason } = results[1] as PromiseRejectedResult;
  expect([reason.message, reason.cause]).toEqual([
    "The database refused an operation (SQLITE_CONSTRAINT_UNIQUE).",
    undefined,
  ]);
});

test("says when the file is no database, or the URL no URL", async () => {
  const path = join(tempDir(), "notes.txt");
  writeFileSync(path, "Not a database. ".repeat(100));
  await expect(open(`file:${path}`).get("a")).rejects.toThrow(/is not a database/);
  expect(() => open("agent.db")).toThrow(/file:agent.db/);
});
