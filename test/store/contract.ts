import { createRelaxedTrustStrategy, type Journal, type SkillStorage } from "skillwright";
import { describe, expect, test } from "vitest";

export const draft = (name: string, fields = {}) => ({
  name,
  description: `The skill ${name}`,
  code: `return "${name}";`,
  inputSchema: { type: "object" },
  outputSchema: {},
  usageHints: [],
  dependsOn: [],
  ...fields,
});

export const namesOf = (skills: { name: string }[]) => skills.map(({ name }) => name);

export async function count(storage: SkillStorage, name: string, outcomes: string) {
  for (const outcome of outcomes) await storage.updateStats(name, outcome === "1");
}

const times = (length: number) => Array.from({ length }, (_, index) => index);
const AWKWARD = "a\u0000b \ud800 ' \" \\ %_ 日本語";

/** What every storage has to do. `open` gives an empty one, and closes it when the test ends. */
export function describeStorageContract(title: string, open: () => SkillStorage | Promise<SkillStorage>) {
  describe(`${title}: skills`, () => {
    test("fills in what a draft leaves out", async () => {
      const storage = await open();
      const saved = await storage.save(draft("double"));
      expect(saved).toMatchObject({
        ...draft("double"),
        version: 1,
        hash: expect.stringMatching(/^[0-9a-f]{64}$/),
        verified: false,
        trustLevel: "untrusted",
        trustScore: 0,
        stats: { executions: 0, successRate: 0 },
        savedBy: storage.caller.subject,
      });
      expect(await storage.get("double")).toEqual(saved);
      expect(await storage.loadAll()).toEqual([saved]);
      const [entry] = await storage.loadIndex();
      expect(entry).toMatchObject({ id: saved.id, name: "double", trustLevel: "untrusted" });
      expect(entry).not.toHaveProperty("code");
    });

    test("starts from a given id, level and statistics", async () => {
      const storage = await open();
      const start = { id: "mine", trustLevel: "provisional", stats: { executions: 19, successRate: 1 } };
      expect(await storage.save(draft("a", start))).toMatchObject(start);
      await storage.updateStats("a", false);
      expect(await storage.get("a")).toMatchObject({
        ...start,
        stats: { executions: 20, successRate: 0.95 },
      });
    });

    test("keeps NULs, lone surrogates and quotes", async () => {
      const storage = await open();
      const awkward = draft("a", {
        description: AWKWARD,
        usageHints: [AWKWARD],
        outputSchema: { title: AWKWARD },
      });
      await storage.save(awkward);
      await storage.updateStats("a", true, { request: `${AWKWARD} zebra` });
      expect(await storage.get("a")).toMatchObject(awkward);
      expect(namesOf(await storage.search("zebra"))).toEqual(["a"]);
    });

    test.each(["../x", "con", "lpt1", "execute_typescript", "__proto__", "A", "", "a\n", "a".repeat(57)])(
      "refuses the name %j",
      async (name) => {
        const storage = await open();
        await expect(storage.save(draft(name))).rejects.toMatchObject({ name: "InvalidSkill" });
        expect(await storage.get(name)).toBeNull();
        expect(await storage.delete(name)).toBe(false);
      },
    );

    test("treats `constructor` as any other name, and a name cut by a NUL as another", async () => {
      const storage = await open();
      expect(await storage.get("constructor")).toBeNull();
      await storage.save(draft("constructor"));
      expect(namesOf(await storage.search("constructor"))).toEqual(["constructor"]);
      expect(await storage.delete("constructor\u0000x")).toBe(false);
    });

    test("names the field at fault in a bad draft", async () => {
      const storage = await open();
      await expect(storage.save(draft("a", { usageHints: "often" }))).rejects.toThrow(/usageHints/);
    });

    test("loses none of 20 saves, 20 versions or 100 statistics updates made at once", async () => {
      const storage = await open();
      await Promise.all(times(20).map((n) => storage.save(draft(`s${n}`))));
      expect(await storage.loadIndex()).toHaveLength(20);

      const saved = await Promise.all(
        times(20).map((n) => storage.save(draft("a", { code: `return ${n};` }))),
      );
      expect(new Set(saved.map(({ version }) => version)).size).toBe(20);
      expect(saved.map(({ code }) => code)).toEqual(times(20).map((n) => `return ${n};`));

      await Promise.all(times(100).map((n) => storage.updateStats("a", n % 25 !== 0)));
      expect(await storage.get("a")).toMatchObject({
        stats: { executions: 100, successRate: 0.96 },
        trustLevel: "trusted",
      });
    });

    test("lists in pages", async () => {
      const storage = await open();
      for (const name of ["c", "a", "d", "b"]) await storage.save(draft(name));
      const first = await storage.list({ limit: 2 });
      const second = await storage.list({ limit: 2, cursor: first.cursor });
      expect([namesOf(first.skills), namesOf(second.skills), second.cursor]).toEqual([
        ["a", "b"],
        ["c", "d"],
        undefined,
      ]);
    });
  });

  describe(`${title}: versions`, () => {
    test("a change is a new version with its own statistics, and the same content is not", async () => {
      const storage = await open();
      const first = await storage.save(draft("a", { inputSchema: { type: "object", title: "x" } }));
      await count(storage, "a", "11");
      await storage.save(draft("a", { inputSchema: { title: "x", type: "object" } }));
      expect(await storage.save((await storage.get("a")) as never)).toMatchObject({ version: 1 });

      const second = await storage.save(draft("a", { code: "return 2;" }));
      expect(second).toMatchObject({
        id: first.id,
        createdAt: first.createdAt,
        version: 2,
        stats: { executions: 0 },
      });
      expect(second.hash).not.toBe(first.hash);
      await storage.updateStats("a", true, { skill: first });
      expect(await storage.versions("a")).toMatchObject([
        { version: 2, state: "active", stats: { executions: 0 } },
        { version: 1, state: "inactive", code: first.code, stats: { executions: 3 } },
      ]);
    });

    test("rolls back one version at a time, or to a given one", async () => {
      const storage = await open();
      for (const n of [1, 2, 3]) await storage.save(draft("a", { code: `return ${n};` }));
      expect((await storage.rollback("a")).version).toBe(2);
      expect((await storage.rollback("a")).version).toBe(1);
      await expect(storage.rollback("a")).rejects.toThrow(/no earlier version/);
      await expect(storage.rollback("a", 9)).rejects.toMatchObject({ name: "SkillNotFound" });
      await storage.rollback("a", 3);
      expect((await storage.get("a"))?.code).toBe("return 3;");
    });

    test("a deleted skill is gone from every listing, and can be brought back", async () => {
      const storage = await open();
      await storage.save(draft("apple"));
      expect(await storage.search("apple")).toHaveLength(1);
      expect([await storage.delete("apple"), await storage.delete("apple")]).toEqual([true, false]);
      await storage.updateStats("apple", true);
      expect([await storage.get("apple"), await storage.search("apple"), await storage.loadAll()]).toEqual([
        null,
        [],
        [],
      ]);
      expect(await storage.rollback("apple")).toMatchObject({ version: 1, stats: { executions: 0 } });
      expect(await storage.search("apple")).toHaveLength(1);
    });

    test("a proposal takes over only from the version that it was checked against", async () => {
      const storage = await open();
      const propose = (n: number, replaces?: number | null) =>
        storage.propose(draft("a", { code: `return ${n};` }), {
          verified: true,
          examples: [],
          canonical: `${n}`,
          replaces,
        });
      expect(await propose(1, null)).toMatchObject({ state: "active", verified: true });
      expect((await propose(2, null)).state).toBe("candidate");
      expect((await propose(3, 1)).state).toBe("active");
      expect((await propose(4, 1)).state).toBe("candidate");
      expect((await propose(5)).state).toBe("candidate");
      expect((await storage.get("a"))?.version).toBe(3);
      expect((await storage.promote("a")).version).toBe(5);
      expect((await storage.rollback("a")).version).toBe(3);
    });
  });

  describe(`${title}: trust`, () => {
    test("follows the strategy's thresholds", async () => {
      const storage = (await open()).as(
        { tenant: "local", subject: "local" },
        { trustStrategy: createRelaxedTrustStrategy() },
      );
      await storage.save(draft("a"));
      await count(storage, "a", "1".repeat(10));
      const history = (await storage.outcomes("a")).reverse();
      expect(history.map(({ trustLevel }) => trustLevel[0]).join("")).toBe("uupppppppt");
      expect(history.map(({ trustScore }) => trustScore.toFixed(2)).filter((_, n) => n % 9 === 0)).toEqual([
        "0.21",
        "0.72",
      ]);
    });

    test("demotes a skill that starts failing whatever its history, and flags its callers", async () => {
      const storage = await open();
      await storage.save(
        draft("apple", { trustLevel: "trusted", stats: { executions: 100_000, successRate: 1 } }),
      );
      await storage.save(draft("caller", { dependsOn: ["apple"] }));
      await count(storage, "apple", "00");
      expect(await storage.get("apple")).toMatchObject({ trustLevel: "trusted", health: "ok" });
      expect((await storage.get("caller"))?.flagged).toEqual([]);
      await count(storage, "apple", "0");
      expect(await storage.get("apple")).toMatchObject({ trustLevel: "untrusted", health: "faltering" });
      expect((await storage.get("caller"))?.flagged).toEqual(["apple"]);

      await count(storage, "apple", "00");
      expect((await storage.get("apple"))?.health).toBe("failing");
      expect(await storage.search("apple")).toEqual([]);
      expect(await storage.search("apple", { includeFailing: true })).toHaveLength(1);

      await count(storage, "apple", "11111");
      expect(await storage.get("apple")).toMatchObject({ trustLevel: "untrusted", health: "ok" });
      await count(storage, "apple", "1".repeat(13));
      expect((await storage.get("apple"))?.trustLevel).toBe("provisional");
    });

    test("keeps a bounded history of outcomes, newest first", async () => {
      const storage = await open();
      await storage.save(draft("a"));
      await Promise.all(times(205).map(() => storage.updateStats("a", true)));
      await storage.updateStats("a", false, { executionId: "e1", duration: 7, error: "TypeError" });
      const outcomes = await storage.outcomes("a", { limit: 1000 });
      expect(outcomes).toHaveLength(200);
      expect(outcomes[0]).toMatchObject({
        success: false,
        executionId: "e1",
        duration: 7,
        error: "TypeError",
        version: 1,
      });
    });
  });

  describe(`${title}: search`, () => {
    test("finds a skill by its name, description, hints and parameters", async () => {
      const storage = await open();
      await storage.save(
        draft("close_books", { description: "Totals for the year-end", usageHints: ["What's due"] }),
      );
      const inputSchema = { type: "object", properties: { postalCode: { type: "string" } } };
      await storage.save(draft("weather", { description: "Prévisions météo, 天気予報", inputSchema }));
      const found = async (query: string) => namesOf(await storage.search(query));
      for (const query of ["closing the books", "year-end", "what's due?"])
        expect(await found(query)).toEqual(["close_books"]);
      for (const query of ["postal code", "meteo", "明日の天気"])
        expect(await found(query)).toEqual(["weather"]);
      for (const query of ["AND", "", '"', "*", "zebra"]) expect(await found(query)).toEqual([]);
    });

    test("follows changes, and the last requests that a skill served well", async () => {
      const storage = await open();
      await storage.save(draft("a", { description: "apples" }));
      expect(await storage.search("apples")).toHaveLength(1);
      await storage.save(draft("a", { description: "pears" }));
      await storage.updateStats("a", false, { request: "plums" });
      await storage.updateStats("a", true, { request: "cherries" });
      const hits = (...queries: string[]) =>
        Promise.all(queries.map(async (query) => (await storage.search(query)).length));
      expect(await hits("apples", "pears", "plums", "cherries")).toEqual([0, 1, 0, 1]);
      for (const n of times(20)) await storage.updateStats("a", true, { request: `figs ${n}` });
      expect(await hits("cherries", "figs")).toEqual([0, 1]);
    });

    test("breaks ties by trust", async () => {
      const storage = await open();
      for (const name of ["xa", "xb", "xc"])
        await storage.save(draft(name, { description: "Sums invoices" }));
      await count(storage, "xc", "1".repeat(10));
      await count(storage, "xb", "1");
      expect(namesOf(await storage.search("invoices", { limit: 2 }))).toEqual(["xc", "xb"]);
    });
  });

  describe(`${title}: journals`, () => {
    const owner = { tenant: "acme", subject: AWKWARD };
    const journalOf = (id: string): Journal => ({
      format: 1,
      id,
      owner,
      threadId: AWKWARD,
      status: "running",
      startedAt: 1,
      script: { source: AWKWARD, input: "", seed: "0", turns: [{ now: 1, elapsed: 0, settled: [] }] },
      calls: [],
    });

    test("reads back what was written in parts", async () => {
      const storage = await open();
      const journal = journalOf("e1");
      const turns = journal.script?.turns ?? [];
      for (const index of times(3)) {
        journal.calls.push({ index, name: "external_pay", args: JSON.stringify(AWKWARD), startedAt: 2 });
        await storage.writeJournal(journal, journal.calls.slice(-2));
        Object.assign(journal.calls[index] ?? {}, { answer: { value: `${index}` } });
        Object.assign(turns.at(-1) ?? {}, { facts: [index] });
        turns.push({ now: 2, elapsed: 1, settled: [index] });
      }
      journal.calls.push(...times(1200).map((n) => ({ index: n + 3, name: "external_get", args: "{}" })));
      Object.assign(journal, { status: "succeeded", endedAt: 3, outcome: { value: "1" }, logs: [AWKWARD] });
      await storage.writeJournal(journal, journal.calls.slice(2));
      expect(await storage.readJournal("e1", owner)).toEqual(journal);
    });

    test("stores a journal as it was when the write was asked for", async () => {
      const storage = await open();
      const journal = journalOf("e1");
      const written = storage.writeJournal(journal, []);
      journal.status = "failed";
      journal.script?.turns.push({ now: 2, elapsed: 1, settled: [] });
      await written;
      expect(await storage.readJournal("e1", owner)).toEqual(journalOf("e1"));
    });

    test("shows a journal, and a thread's selection, to its subject alone", async () => {
      const storage = await open();
      await storage.writeJournal({ ...journalOf("e1"), status: "succeeded" }, []);
      await storage.writeJournal({ ...journalOf("e2"), status: "failed" }, []);
      await storage.as(owner).extendSelection(AWKWARD, ["b"]);
      await storage.as(owner).extendSelection(AWKWARD, ["a", "b"]);
      expect(await storage.as(owner).recentExecutions(AWKWARD, 5)).toEqual(["e1"]);
      expect(await storage.as(owner).selection(AWKWARD)).toEqual(["b", "a"]);
      for (const other of [
        { ...owner, subject: "a" },
        { ...owner, tenant: "other" },
      ]) {
        expect(await storage.readJournal("e1", other)).toBeUndefined();
        expect(await storage.as(other).recentExecutions(AWKWARD, 5)).toEqual([]);
        expect(await storage.as(other).selection(AWKWARD)).toEqual([]);
      }
    });
  });

  test(`${title}: finishes its writes before it closes, and then refuses more`, async () => {
    const storage = await open();
    const saving = storage.save(draft("a"));
    await storage.close();
    expect((await saving).version).toBe(1);
    await expect(storage.get("a")).rejects.toMatchObject({ name: "StoreClosed" });
  });
}
