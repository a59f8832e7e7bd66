import { join } from "node:path";
import { createLibSQLSkillStorage, createMemorySkillStorage } from "skillwright/storage";
import { describe, expect, test } from "vitest";
import { closedAfter, tempDir } from "../support/temp.ts";
import { count, draft, namesOf } from "./contract.ts";

const ann = { tenant: "acme", subject: "ann", admin: true };
const bob = { tenant: "acme", subject: "bob" };
const eve = { tenant: "acme\u0000", subject: "ann", admin: true };

describe("tenants", () => {
  test("a learned skill is shared within its tenant and unknown outside it", async () => {
    const storage = closedAfter(createMemorySkillStorage());
    await storage.as(bob).save(draft("apple"));
    expect(await storage.as(ann).search("apple")).toMatchObject([{ savedBy: "bob" }]);
    for (const other of [storage, storage.as(eve)]) {
      await other.updateStats("apple", false);
      expect(await other.get("apple")).toBeNull();
      expect(await other.delete("apple")).toBe(false);
      expect([await other.search("apple"), await other.loadAll(), await other.versions("apple")]).toEqual([
        [],
        [],
        [],
      ]);
    }
    expect((await storage.as(ann).get("apple"))?.stats.executions).toBe(0);
  });

  test("only an admin removes, promotes or rolls back", async () => {
    const storage = closedAfter(createMemorySkillStorage()).as(bob);
    await storage.save(draft("a"));
    for (const action of [storage.delete, storage.promote, storage.rollback]) {
      await expect(action("a")).rejects.toMatchObject({ name: "Forbidden" });
    }
  });

  test("a tenant whose index was dropped for others' still finds its skills", async () => {
    const storage = closedAfter(createMemorySkillStorage());
    await Promise.all(
      Array.from({ length: 520 }, (_, n) => storage.save(draft(`s${n}`, { description: "apple" }))),
    );
    await storage.search("apple");
    for (let n = 0; n < 110; n++) await storage.as({ tenant: `t${n}`, subject: "s" }).search("apple");
    expect(await storage.search("apple", { limit: 1000 })).toHaveLength(520);
    expect(await storage.loadAll()).toHaveLength(520);
  });

  test("no caller can be the owner of the reviewed set", () => {
    expect(() => createMemorySkillStorage().as({ tenant: "", subject: "x" })).toThrow(/tenant/);
  });
});

describe("reviewed skills", () => {
  test("are shared, while their statistics and requests are each tenant's own", async () => {
    const storage = closedAfter(createMemorySkillStorage());
    storage.setReviewed([draft("apple", { stats: { executions: 4, successRate: 1 } })]);
    await storage.as(ann).save(draft("banana"));
    await storage.as(ann).updateStats("apple", true, { request: "merger plans" });

    expect(await storage.as(bob).search("merger")).toMatchObject([
      { reviewed: true, stats: { executions: 5 } },
    ]);
    expect(namesOf((await storage.as(bob).list()).skills)).toEqual(["apple", "banana"]);
    expect(await storage.as(eve).search("merger")).toEqual([]);
    expect(await storage.as(eve).outcomes("apple")).toEqual([]);
    expect(await storage.as(eve).search("apple")).toMatchObject([{ stats: { executions: 4 } }]);
  });

  test("hide a learned skill of the same name, and cannot be changed", async () => {
    const storage = closedAfter(createMemorySkillStorage());
    await storage.save(draft("a", { description: "learned" }));
    storage.setReviewed([draft("a")]);
    expect(await storage.loadAll()).toMatchObject([{ reviewed: true }]);
    expect(await storage.search("learned")).toEqual([]);
    const provenance = { verified: true, examples: [], canonical: "", replaces: 1 };
    const changes = [
      storage.save(draft("a")),
      storage.propose(draft("a"), provenance),
      storage.delete("a"),
      storage.rollback("a", 1),
    ];
    for (const change of changes) await expect(change).rejects.toMatchObject({ name: "SkillReviewed" });

    storage.setReviewed([]);
    expect(await storage.search("learned")).toMatchObject([{ reviewed: false }]);
  });

  test("replicas on different checkouts never undo each other, and share the counts of the same content", async () => {
    const url = `file:${join(tempDir(), "data.db")}`;
    const [old, edited, same] = [1, 2, 3].map(() => closedAfter(createLibSQLSkillStorage({ url })));
    old.setReviewed([draft("a"), draft("b")]);
    edited.setReviewed([draft("a", { code: "return 2;" })]);
    same.setReviewed([draft("a")]);
    await count(old, "a", "11");
    await count(edited, "a", "1");

    expect(await edited.loadAll()).toMatchObject([
      { version: 2, code: "return 2;", stats: { executions: 1 } },
    ]);
    expect(await same.loadAll()).toMatchObject([{ version: 1, stats: { executions: 2 } }]);
    expect(await old.loadAll()).toMatchObject([{ name: "a", version: 1 }, { name: "b" }]);
  });
});
