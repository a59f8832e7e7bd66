import { cpSync, existsSync, readdirSync, readFileSync, statSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { createClient } from "@libsql/client";
import { getTableName } from "drizzle-orm";
import {
  createFileSkillStorage,
  createLibSQLSkillStorage,
  createMemorySkillStorage,
} from "skillwright/storage";
import { describe, expect, test } from "vitest";
import { TENANT_TABLES } from "../../src/store/removal.ts";
import { closedAfter, tempDir } from "../support/temp.ts";
import { draft, namesOf } from "./contract.ts";
import { ann, bob, boss, describeRemoval, fill, learn, onDisk, openFile } from "./removal.ts";

describeRemoval("memory", () => ({ storage: closedAfter(createMemorySkillStorage()) }));
describeRemoval("a libSQL file", openFile);
describeRemoval("a folder", openFolder);

function openFolder() {
  const directory = tempDir();
  const storage = closedAfter(createFileSkillStorage({ directory, debug: false }));
  return { storage, directory, find: (...markers) => onDisk(directory, markers) };
}

describe("removal from a file", () => {
  test("covers every table that has a tenant or a subject", async () => {
    const { storage, url } = openFile();
    await storage.list();
    const { rows } = await closedAfter(createClient({ url })).execute(`select distinct t.name
      from sqlite_master t, pragma_table_info(t.name) c where t.type = 'table' and c.name in ('tenant', 'subject')`);
    expect([...TENANT_TABLES.map(getTableName), "skills"].sort()).toEqual(
      rows.map(({ name }) => name).sort(),
    );
  });

  test("leaves a tenant nothing but empty rows for its skills' names", async () => {
    const { storage, url } = openFile();
    await fill(storage, ann, "ann");
    await storage.erase({ tenant: "acme" });
    const client = closedAfter(createClient({ url }));
    for (const table of [...TENANT_TABLES.map(getTableName), "value_parts"])
      expect([table, (await client.execute(`select * from ${table}`)).rows]).toEqual([table, []]);
    expect((await client.execute("select * from skills where version_id is not null")).rows).toEqual([]);
  });

  test("clears what was deleted earlier, even when nothing is left to delete", async () => {
    const { storage, find } = openFile();
    await fill(storage, ann, "ann");
    await storage.threads.delete({ caller: ann, threadId: "t" });
    expect(await find("ann-message")).not.toEqual([]);
    expect(await storage.erase({ tenant: "nobody" })).toEqual({ found: false, keptSkills: [] });
    expect(await find("ann-message")).toEqual([]);
  });

  test("erases a database that release 1 wrote", async () => {
    const directory = tempDir();
    cpSync("test/releases/v1/data.db", join(directory, "data.db"));
    const { storage, find } = openFile(directory);
    const markers = ["B22", "order.prices", "Hello, "];
    const admin = storage.as(boss);
    expect(await admin.examples("order_total", 1)).toHaveLength(1);
    expect(await find(...markers)).toEqual(markers);
    await admin.erase({ tenant: "acme", subject: "ann" });
    expect(await admin.examples("order_total", 1)).toEqual([]);
    expect(await find(...markers)).toEqual(["order.prices", "Hello, "]);
    await admin.purge("order_total");
    expect(await find(...markers)).toEqual(["Hello, "]);
  });

  test("says so when a reader keeps the bytes in the file, and clears them when repeated", async () => {
    const { storage: other, url, find } = openFile();
    await other.save(draft("pay", { code: "return 'salary-98765';" }));
    const storage = closedAfter(createLibSQLSkillStorage({ url, timeout: 50 }));
    const reading = await closedAfter(createClient({ url })).transaction("read");
    await reading.execute("select count(*) from skills");

    await expect(storage.purge("pay")).rejects.toThrow(/deleted, but its bytes are still in/);
    expect(await other.versions("pay")).toEqual([]);
    reading.close();
    await other.purge("pay");
    expect(await find("salary-98765")).toEqual([]);
    await storage.save(draft("next"));
    expect(namesOf(await other.loadIndex())).toEqual(["next"]);
  });

  test("is seen by another replica's search, which goes on seeing new skills", async () => {
    const { storage, url } = openFile();
    const replica = closedAfter(createLibSQLSkillStorage({ url })).as(bob);
    const admin = storage.as(boss);
    for (const name of ["one", "two", "three"]) await admin.save(draft(name, { description: "apple" }));
    for (const name of ["one", "two"]) await storage.as(ann).updateStats(name, true, { request: "divorce" });
    expect(await replica.search("divorce")).toHaveLength(2);

    await admin.erase(ann);
    expect(await replica.search("divorce")).toEqual([]);
    await admin.purge("one");
    await admin.save(draft("one", { description: "pear" }));
    expect(namesOf(await replica.search("apple")).sort()).toEqual(["three", "two"]);
    await admin.erase({ tenant: "acme" });
    await admin.save(draft("two", { description: "plum" }));
    expect(await replica.search("apple")).toEqual([]);
    expect(namesOf(await replica.search("plum"))).toEqual(["two"]);
  });
});

describe("removal from a folder", () => {
  test("takes a skill's broken files, examples and temporary files, and no others", async () => {
    const { storage, directory, find } = openFolder();
    await storage.save(draft("pay", { description: "salary-98765" }));
    await storage.save(draft("other"));
    for (const file of ["pay/meta.json", "pay/examples.json", ".skillwright/@local/.left.tmp"])
      writeFileSync(join(directory, file), "{ salary-98765");
    expect(await storage.purge("pay")).toBe(true);
    expect(await find("salary-98765")).toEqual([]);
    expect(await storage.problems()).toEqual([]);
    expect(readdirSync(directory).sort()).toEqual([".skillwright", "_index.json", "other"]);
    expect(readFileSync(join(directory, "_index.json"), "utf8")).toContain("other");
  });

  test("takes an erased tenant's folder", async () => {
    const { storage, directory } = openFolder();
    await storage.as(boss).save(draft("pay"));
    expect(statSync(join(directory, "@acme")).isDirectory()).toBe(true);
    await storage.erase({ tenant: "acme" });
    expect(existsSync(join(directory, "@acme"))).toBe(false);
  });

  test("puts the tenant's version in place of the local user's own", async () => {
    const { storage, directory, find } = openFolder();
    await storage.as({ tenant: "local", subject: "bob" }).save(draft("pay", { code: "return 'shared';" }));
    await learn(storage, "pay", "own-code", { servesAuthor: true });
    await storage.erase({ tenant: "local", subject: "local" });
    expect(await find("own-code")).toEqual([]);
    expect(readFileSync(join(directory, "pay/code.ts"), "utf8")).toContain("shared");
  });
});
