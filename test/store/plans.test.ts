import { join } from "node:path";
import { createClient } from "@libsql/client";
import { createLibSQLSkillStorage } from "skillwright/storage";
import { expect, onTestFinished, test, vi } from "vitest";
import { script } from "../agent/fixtures.ts";
import { createBank } from "../chat/fixtures.ts";
import { setUpApp } from "../server/fixtures.ts";
import { decide } from "../support/events.ts";
import { closedAfter, tempDir } from "../support/temp.ts";

/** Goes through a skill's and a thread's whole life. */
async function useEverything(storage) {
  const learn = script("return external_pay(input);", {
    input: { amount: 1 },
    saveAs: { name: "paying", description: "Pay" },
  });
  const { say, app } = setUpApp([learn, "Paid", "Hi"], { storage, tools: [createBank().pay] });
  await say([], { runId: "r", resume: decide(await say("Pay"), { approved: true }) });
  await say("Hello", { threadId: "other" });
  await storage.save({ name: "paying", description: "Pay nothing", code: "return 0;" });
  await storage.checkHealth();
  await storage.tokens.add("acme", "2026-01-01", 1);
  await storage.tokens.read("acme", "2026-01-01");
  await storage.recentExecutions("t", 1);
  await storage.threads.steps(storage.caller, "t", "r");
  await storage.reports.savedFrom("an execution");
  expect(await storage.reports.origins(["paying"])).toHaveLength(1);
  await storage.as({ tenant: "local", subject: "bob" }).outcomes("paying");
  const { cursor } = await storage.threads.list(storage.caller, { limit: 1 });
  for (const route of [
    `GET threads?cursor=${cursor}`,
    "GET threads/t/turns",
    "GET runs/r/events",
    "POST runs/r/cancel",
    "POST skills/paying/run",
    "GET skills/paying/history",
    "POST skills/paying/rollback",
    "GET console/skills",
    "GET console/skills?state=retired",
    "GET console/requests",
    "GET waiting",
    "POST skills/paying/dismiss",
    "DELETE threads/t",
    "DELETE skills/paying",
  ]) {
    const [method, path] = route.split(" ");
    const response = await app.request(`/api/${path}`, { method });
    expect(response.ok, await response.text()).toBe(true);
  }
}

test("no statement reads a whole table, or sorts all of a tenant's rows", async () => {
  const url = `file:${join(tempDir(), "data.db")}`;
  const client = closedAfter(createClient({ url }));
  const storage = closedAfter(createLibSQLSkillStorage({ url }));
  await storage.list();
  const spies = ["execute", "batch"].map((method) => vi.spyOn(Object.getPrototypeOf(client), method));
  onTestFinished(() => void vi.restoreAllMocks());
  await useEverything(storage);
  const statements = new Map(
    spies.flatMap(({ mock }) => mock.calls.flatMap(([given]) => given)).map((one) => [one.sql, one]),
  );
  expect(statements.size).toBeGreaterThan(50);

  const { rows: tables } = await client.execute("select name from sqlite_master where type = 'table'");
  const wholeTable = new RegExp(`^SCAN (${tables.map(({ name }) => name).join("|")})\\b`, "m");
  const wholeTenant = /\(tenant=\?\).*TEMP B-TREE/s;
  const slow = [];
  for (const { sql, args } of statements.values()) {
    const { rows } = await client.execute({ sql: `explain query plan ${sql}`, args });
    const plan = rows.map(({ detail }) => detail).join("\n");
    if (wholeTable.test(plan) || wholeTenant.test(plan)) slow.push({ sql, plan });
  }
  expect(slow).toEqual([]);
});
