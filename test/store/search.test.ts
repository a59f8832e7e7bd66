import { join } from "node:path";
import { setImmediate as nextTurn } from "node:timers/promises";
import { createClient } from "@libsql/client";
import { selectRelevantSkills } from "skillwright";
import { createLibSQLSkillStorage, createMemorySkillStorage } from "skillwright/storage";
import { scriptedText } from "skillwright/testing";
import { afterEach, describe, expect, test, vi } from "vitest";
import { openRequest, user } from "../skills/fixtures.ts";
import { closedAfter, tempDir } from "../support/temp.ts";
import { count, draft, namesOf } from "./contract.ts";

const DAY = 24 * 60 * 60 * 1000;
const ann = { tenant: "acme", subject: "ann b", admin: true };
const bob = { tenant: "acme", subject: "bob" };

const open = () => closedAfter(createMemorySkillStorage()).as(ann);
const passDays = (days) => vi.setSystemTime(Date.now() + days * DAY);
const select = async (storage, request, options = {}) =>
  namesOf(await selectRelevantSkills({ storage, messages: [user(request)], ...options }));
const propose = (storage, skill, provenance) =>
  storage.propose(skill, { verified: false, examples: [], canonical: skill.name, ...provenance });
const saveMany = (storage, size, name, description) =>
  Promise.all(Array.from({ length: size }, (_, n) => storage.save(draft(`${name}_${n}`, { description }))));

async function shownToSelector(storage, request) {
  const adapter = scriptedText(["[]"]);
  await select(storage, request, { adapter });
  return JSON.stringify(adapter.requests);
}

/** A file with `size` skills that are all alike, most of them added in SQL, which is far quicker. */
async function largeLibrary(size) {
  const url = `file:${join(tempDir(), "data.db")}`;
  const storage = closedAfter(createLibSQLSkillStorage({ url }));
  await storage.save(draft("invoices_1", { description: "Invoices" }));
  const same = `tenant, version, skill_id, hash, body_hash, verified, has_served, created_at, saved_at, description,
    usage_hints, depends_on, input_schema, output_schema, code, examples`;
  await closedAfter(createClient({ url })).batch([
    `with recursive copies(n) as (select 2 union all select n + 1 from copies where n < ${size})
      insert into skill_versions (name, ${same}) select 'invoices_' || n, ${same} from copies, skill_versions`,
    "insert or ignore into skills select tenant, name, id, id from skill_versions",
  ]);
  return storage;
}

afterEach(() => {
  vi.useRealTimers();
  vi.restoreAllMocks();
});

describe("near copies", () => {
  const REQUEST = "monthly customer spend report";
  const original = (fields) =>
    draft("total_orders", { description: "Adds up what a customer paid", ...fields });

  test.each([30, 300])("%i that match better do not crowd out a trusted skill", async (copies) => {
    const storage = open();
    await storage.save(original({ trustLevel: "trusted" }));
    await saveMany(storage, copies, "customer_spend", "A customer's spend");
    await saveMany(storage, 5, "monthly_customer_spend_report", REQUEST);

    expect(namesOf(await storage.search(REQUEST))[2]).toBe("total_orders");
    expect(await select(storage, REQUEST)).toContain("total_orders");
    expect(await shownToSelector(storage, REQUEST)).toContain("total_orders");
    const { registry } = await openRequest(storage);
    expect(namesOf(await registry.get("search_skills").execute({ query: REQUEST }))).toContain(
      "total_orders",
    );
  });

  test.each([
    [
      "has worked once",
      (storage) => storage.save(original()).then(() => count(storage, "total_orders", "1")),
    ],
    ["is reviewed", (storage) => storage.setReviewed([original()])],
  ])("nor one that %s", async (_, add) => {
    const storage = open();
    await add(storage);
    await saveMany(storage, 30, "customer_spend", REQUEST);
    expect(namesOf(await storage.search(REQUEST))).toContain("total_orders");
  });

  test("that have worked do not crowd out one that has since earned trust", async () => {
    const storage = open();
    await storage.save(original());
    for (const { name } of await saveMany(storage, 8, "customer_spend", REQUEST))
      await count(storage, name, "1");
    expect(namesOf(await storage.search(REQUEST))).not.toContain("total_orders");
    await count(storage, "total_orders", "1".repeat(10));
    expect(namesOf(await storage.search(REQUEST))).toContain("total_orders");
  });

  test("that point to an untried original do not crowd it out", async () => {
    const storage = open();
    await storage.save(original());
    for (let n = 0; n < 8; n++)
      await propose(storage, draft(`spend_${n}`, { description: REQUEST }), {
        replaces: null,
        copyOf: "total_orders",
      });
    expect(namesOf(await storage.search(REQUEST))).toContain("total_orders");
  });

  test("come after a trusted skill that matches nearly as well, unless asked for by name", async () => {
    const storage = open();
    await storage.save(draft("spend_old", { description: "Sums spend in euros", trustLevel: "trusted" }));
    await storage.save(draft("spend_new", { description: "Sums spend" }));
    expect(namesOf(await storage.search("sum spend"))).toEqual(["spend_old", "spend_new"]);
    expect(namesOf(await storage.search("spend_new"))).toEqual(["spend_new", "spend_old"]);
  });

  test("a new skill that matches better comes before any number of trusted ones", async () => {
    const storage = open();
    for (let n = 0; n < 30; n++)
      await storage.save(
        draft(`address_${n}`, { description: "A customer's address", trustLevel: "trusted" }),
      );
    await storage.save(draft("spend", { description: "A customer's spend" }));
    expect(await select(storage, REQUEST, { maxSkills: 1 })).toEqual(["spend"]);
  });
});

describe("an unused skill", () => {
  test("is not selected after 90 days, can still be found, and comes back when it runs", async () => {
    const storage = open();
    await storage.save(draft("old_pears"));
    storage.setReviewed([draft("reviewed_pears")]);
    passDays(89);
    expect(await select(storage, "pears")).toContain("old_pears");

    passDays(2);
    expect(await select(storage, "pears")).toEqual(["reviewed_pears"]);
    expect(await shownToSelector(storage, "pears")).not.toContain("old_pears");
    expect(namesOf(await storage.search("pears"))).toContain("old_pears");
    const { registry } = await openRequest(storage);
    expect(namesOf(await registry.get("search_skills").execute({ query: "pears" }))).toContain("old_pears");

    const ran = await registry
      .get("execute_typescript")
      .execute({ typescriptCode: "return skill_old_pears({});" });
    expect(ran).toMatchObject({ success: true });
    expect(await select(storage, "pears")).toContain("old_pears");
  });

  test("takes no place among the hits, however many match better", async () => {
    const storage = await largeLibrary(1_100);
    passDays(91);
    await storage.save(draft("billing", { description: "Sends letters, reminders and invoices" }));
    expect(await select(storage, "invoices")).toEqual(["billing"]);
  });

  test("does not count towards the size of the library that the selector sees whole", async () => {
    const storage = open();
    await saveMany(storage, 40, "old", "Counts pears");
    passDays(91);
    await storage.save(draft("plums"));
    const shown = await shownToSelector(storage, "fruit");
    expect([shown.includes("plums"), shown.includes("old_")]).toEqual([true, false]);
  });
});

describe("a version that serves its author alone", () => {
  test("is found by nobody else, and takes no place in their results", async () => {
    const storage = open();
    await storage.save(draft("fruit", { description: "Counts figs and pears" }));
    for (let n = 0; n < 20; n++) await propose(storage, draft(`pears_${n}`), { servesAuthor: true });
    expect(await storage.search("pears", { limit: 50 })).toHaveLength(21);
    for (const other of [bob, { ...bob, subject: "ann" }])
      expect(namesOf(await storage.as(other).search("pears", { limit: 1 }))).toEqual(["fruit"]);
  });

  test("lends none of its words or requests to the tenant's version, until it is promoted", async () => {
    const storage = open();
    const found = (caller) =>
      Promise.all(
        ["figs", "pears", "plums"].map(async (query) => (await storage.as(caller).search(query))[0]?.version),
      );
    await storage.save(draft("fruit", { description: "figs" }));
    await propose(storage, draft("fruit", { description: "pears" }), {
      servesAuthor: true,
      request: "plums",
    });
    expect(await found(ann)).toEqual([undefined, 2, 2]);
    expect(await found(bob)).toEqual([1, undefined, undefined]);

    await storage.promote("fruit");
    expect(await found(bob)).toEqual([undefined, 2, 2]);
  });

  test("is gone once the skill is retired", async () => {
    const storage = open();
    await propose(storage, draft("pears"), { servesAuthor: true });
    expect(await storage.search("pears")).toHaveLength(1);
    await storage.delete("pears");
    expect(await storage.search("pears")).toEqual([]);
  });
});

test("large skills are read for the index a few at a time", async () => {
  const storage = open();
  const inputSchema = { type: "object", examples: ["x".repeat(100_000)] };
  for (let n = 0; n < 3; n++) await storage.save(draft(`shared_${n}`, { inputSchema }));
  for (let n = 0; n < 3; n++)
    await propose(storage, draft(`own_${n}`, { inputSchema }), { servesAuthor: true });
  const batch = vi.spyOn(Object.getPrototypeOf(closedAfter(createClient({ url: ":memory:" }))), "batch");
  await storage.search("");
  const answers = await Promise.all(batch.mock.results.map(({ value }) => value));
  expect(
    answers.map((results) => results.flatMap(({ rows }) => rows).filter((row) => row.input_schema).length),
  ).toEqual([2, 2, 2]);
  expect(await storage.search("shared own", { limit: 10 })).toHaveLength(6);
});

test("the event loop turns while the index is built and searched, and a write meanwhile is found next", async () => {
  const storage = await largeLibrary(1_000);
  // Each look at this clock takes a millisecond, so that the number of turns does not depend on the machine.
  let now = 1e9;
  vi.spyOn(performance, "now").mockImplementation(() => now++);
  async function turnsOf(work) {
    let turns = 0;
    let isDone = false;
    const done = work.finally(() => {
      isDone = true;
    });
    for (; !isDone; turns++) await nextTurn();
    expect(await done).toHaveLength(5);
    return turns;
  }
  expect(await turnsOf(storage.search("invoices"))).toBeGreaterThan(100);
  const [turns] = await Promise.all([
    turnsOf(storage.search("Invoices. ".repeat(30))),
    storage.save(draft("zebra")).then(async () => expect(await storage.search("zebra")).toHaveLength(1)),
  ]);
  expect(turns).toBeGreaterThan(5);
});
