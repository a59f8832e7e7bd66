import { execFileSync } from "node:child_process";
import { existsSync, readdirSync, rmSync, symlinkSync } from "node:fs";
import { join } from "node:path";
import { createFileSkillStorage } from "skillwright/storage";
import { describe, expect, test } from "vitest";
import { closedAfter, tempDir } from "../../support/temp.ts";
import { count, createShop, draft, namesOf, openRequest, refused, TOTAL } from "../fixtures.ts";
import { filesOf, put, treeOf } from "./fixtures.ts";

function open(directory = tempDir()) {
  const logged: string[] = [];
  const debug = { logger: { ...console, error: (line: string) => logged.push(line) } };
  const storage = closedAfter(createFileSkillStorage({ directory, debug }));
  const edit = (files) => put(directory, files);
  const remove = (path: string) => rmSync(join(directory, path), { recursive: true });
  return { storage, directory, logged, edit, remove, tree: () => treeOf(directory) };
}

describe("writing", () => {
  test("the folder follows every change at once, from any view", async () => {
    const { storage, tree } = open();
    const view = storage.as({ tenant: "local", subject: "ann", admin: true });
    const propose = (code: string, replaces?: number) =>
      view.propose(draft("a", { code }), { verified: true, examples: [], canonical: code, replaces });
    const steps = [
      [() => view.save(draft("a", { code: "return 1;" })), "return 1;"],
      [() => propose("return 2;", 1), "return 2;"],
      [() => propose("return 3;"), "return 2;"],
      [() => view.promote("a"), "return 3;"],
      [() => view.rollback("a", 1), "return 1;"],
      [() => view.delete("a"), undefined],
      [() => view.rollback("a"), "return 3;"],
    ] as const;
    for (const [change, code] of steps) {
      await change();
      expect(tree()["a/code.ts"]).toBe(code);
      expect(namesOf(JSON.parse(tree()["_index.json"]))).toEqual(code ? ["a"] : []);
    }
    expect(await storage.versions("a")).toMatchObject([{ version: 3, verified: true }, {}, {}]);
  });

  test("git sees a learned skill's files, and nothing when it runs", async () => {
    const { storage, directory, tree } = open();
    const git = (...args: string[]) => execFileSync("git", args, { cwd: directory, encoding: "utf8" });
    git("init", "-q");
    const config = { tools: createShop().tools };
    await (await openRequest(storage, { config, ask: "Ann's order" })).learn("total", TOTAL, {
      id: "A-1729",
    });
    await storage.save(draft("by_hand", { code: TOTAL }));
    git("add", ".");
    expect(git("ls-files").trim().split("\n")).toEqual(Object.keys(tree()));
    expect(JSON.parse(tree()["total/meta.json"]).toolSchemas).toHaveProperty("external_getOrder");
    expect(JSON.stringify(tree())).not.toMatch(/Ann's|1729/);

    const later = open(directory).storage;
    const { run } = await openRequest(later, { config });
    const script = "for (let n = 0; n < 12; n++) await skill_total(input); return skill_by_hand(input);";
    expect(await run(script, { id: "abc" })).toMatchObject({ result: 30 });
    expect(await later.loadAll()).toMatchObject([
      { version: 1, stats: { executions: 1 } },
      { version: 1, verified: true, trustLevel: "provisional" },
    ]);
    expect(git("diff") + git("ls-files", "--others", "--exclude-standard")).toBe("");
  });

  test("another tenant's skills stay its own, in a folder of their own", async () => {
    const { storage, tree } = open();
    await storage.as({ tenant: "acme", subject: "ann" }).save(draft("a"));
    await storage.as({ tenant: "../up", subject: "bo" }).save(draft("b"));
    expect(await storage.loadAll()).toEqual([]);
    expect(namesOf(await storage.as({ tenant: "acme", subject: "cy" }).loadAll())).toEqual(["a"]);
    expect(Object.keys(tree()).filter((path) => path.endsWith("code.ts"))).toEqual(
      expect.arrayContaining(["@acme/a/code.ts", expect.stringMatching(/^@\w{64}\/b\/code.ts$/)]),
    );
  });

  test("removes a skill's folder, unless it holds other files", async () => {
    const { storage, directory, edit } = open();
    edit({ ...filesOf("a"), ...filesOf("b"), "b/NOTES.md": "Mine" });
    expect([await storage.delete("a"), await storage.delete("b")]).toEqual([true, true]);
    expect([existsSync(join(directory, "a")), readdirSync(join(directory, "b"))]).toEqual([
      false,
      ["NOTES.md"],
    ]);
  });

  test("a save whose files cannot be written fails, and does not serve", async () => {
    const { storage, edit } = open();
    edit({ a: "A file where the folder would go" });
    await expect(storage.save(draft("a"))).rejects.toThrow(/a cannot be written/);
    expect(await storage.get("a")).toBeNull();
  });

  test("code that a file cannot hold exactly is still one version", async () => {
    const { storage, directory } = open();
    const code = "const a = '\0\ud800';\r\nreturn a;";
    await storage.save(draft("a", { code }));
    expect(await open(directory).storage.versions("a")).toMatchObject([{ code }]);
  });

  test("keeps no database behind a link", () => {
    const [directory, outside] = [tempDir(), tempDir()];
    symlinkSync(outside, join(directory, ".skillwright"));
    expect(() => open(directory)).toThrow(/outside the skills folder/);
    expect(readdirSync(outside)).toEqual([]);
  });
});

describe("editing", () => {
  test("an edit is a new version, whether the storage is open or not", async () => {
    const { storage, directory, edit } = open();
    await storage.save(draft("a", { code: "return 1;" }));
    await count(storage, "a", "11");
    for (const version of [2, 3, 4]) {
      edit({ "a/code.ts": `return ${version};` });
      expect(await storage.get("a")).toMatchObject({
        version,
        code: `return ${version};`,
        stats: { executions: 0 },
      });
    }
    await storage.close();
    edit({ "a/code.ts": "return 5;" });
    expect(await open(directory).storage.loadIndex()).toMatchObject([{ version: 5 }]);
  });

  test("search follows new, edited and deleted folders", async () => {
    const { storage, edit, remove } = open();
    const found = async (query: string) => namesOf(await storage.search(query));
    expect(await found("apples")).toEqual([]);
    edit(filesOf("a", "return 1;", { description: "apples" }));
    expect(await found("apples")).toEqual(["a"]);
    edit(filesOf("a", "return 1;", { description: "lemons" }));
    expect([await found("apples"), await found("lemons")]).toEqual([[], ["a"]]);
    remove("a");
    expect(await found("lemons")).toEqual([]);
    expect(await storage.versions("a")).toMatchObject([{ state: "inactive" }, { state: "inactive" }]);
  });

  test("in a large folder, a call sees an edit at once and a search soon", async () => {
    const { storage, edit } = open();
    for (let n = 0; n < 120; n++) edit(filesOf(`s${n}`));
    expect(await storage.search("zebra")).toEqual([]);
    edit({ ...filesOf("s1", "return 1;"), ...filesOf("s2", "return 2;", { description: "zebra" }) });
    expect((await storage.get("s1"))?.code).toBe("return 1;");
    await expect.poll(() => storage.search("zebra")).toMatchObject([{ name: "s2" }]);
  });

  test("saving a file another way is no edit, and is left as it was saved", async () => {
    const { storage, edit, tree } = open();
    await storage.save(draft("a"));
    const meta = JSON.stringify(JSON.parse(tree()["a/meta.json"]), null, 4);
    edit({ "a/meta.json": Buffer.from(`\ufeff${meta}`, "utf16le"), "a/code.ts": '\ufeffreturn "a";\r\n' });
    const before = tree();
    expect(await storage.save(draft("a"))).toMatchObject({ version: 1 });
    expect(tree()).toEqual(before);
  });

  test("going back to earlier files, as a checkout does, brings back their version and its record", async () => {
    const { storage, edit, remove, tree } = open();
    await storage.save(draft("a"));
    await storage.updateStats("a", true, { request: "zebra" });
    const checkout = tree();
    for (const leave of [() => edit({ "a/code.ts": "return 2;" }), () => remove("a")]) {
      leave();
      expect((await storage.get("a"))?.version).not.toBe(1);
      edit(checkout);
      expect(await storage.search("zebra")).toMatchObject([{ version: 1, stats: { executions: 1 } }]);
    }
  });

  test("an edit that nothing has read yet is kept as a version when a save replaces it", async () => {
    const { storage, edit } = open();
    await storage.save(draft("a"));
    edit({ "a/code.ts": "return 'mine';" });
    expect((await storage.save(draft("a", { code: "return 3;" }))).version).toBe(3);
    expect((await storage.rollback("a")).code).toBe("return 'mine';");
  });

  test("a broken skill is reported once, is never overwritten, and returns as it was when mended", async () => {
    const { storage, directory, logged, edit, tree } = open();
    await Promise.all([storage.save(draft("a")), storage.save(draft("b", { dependsOn: ["a"] }))]);
    await count(storage, "a", "111");
    const whole = tree();
    edit({ "a/meta.json": "{\n<<<<<<< HEAD\n" });
    const broken = tree();

    expect((await storage.get("b"))?.flagged).toEqual(["a"]);
    expect(namesOf(await storage.loadAll())).toEqual(["b"]);
    expect(await storage.problems()).toMatchObject([{ file: join(directory, "a/meta.json"), line: 2 }]);
    for (const change of [
      () => storage.save(draft("a")),
      () => storage.delete("a"),
      () => storage.rollback("a"),
    ]) {
      await expect(change()).rejects.toMatchObject({ name: "SkillBroken" });
    }
    const { register } = await openRequest(storage);
    expect(await register("a", { code: "return 9;" })).toEqual(refused(/meta.json:2: .*Mend or remove/));
    expect(tree()).toEqual(broken);
    expect(logged).toEqual([expect.stringMatching(/meta.json:2: A merge conflict/)]);

    edit(whole);
    expect(await storage.get("a")).toMatchObject({ version: 1, stats: { executions: 3 } });
    expect(await storage.problems()).toEqual([]);
  });

  test("a stale skill runs again once the old toolSchemas are taken out", async () => {
    const toolSchemas = { external_getOrder: { input: { type: "object", required: ["orderId"] } } };
    const { storage, edit } = open(put(tempDir(), filesOf("total", TOTAL, { toolSchemas })));
    const { run } = await openRequest(storage, { config: { tools: createShop().tools } });
    expect((await run("return skill_total({ id: 'A' })")).error.name).toBe("SkillStale");
    edit(filesOf("total", TOTAL));
    expect((await run("return skill_total({ id: 'A' })")).result).toBe(10);
  });

  test("counts in a file are where a skill starts, and are not passed on to an edit", async () => {
    const start = { id: "theirs", trustLevel: "trusted", stats: { executions: 7, successRate: 1 } };
    const { storage, directory, edit, tree } = open(put(tempDir(), filesOf("a", "return 1;", start)));
    const before = tree();
    await count(storage, "a", "1");
    expect(await open(directory).storage.get("a")).toMatchObject({ ...start, stats: { executions: 8 } });
    expect(tree()).toEqual(before);
    edit({ "a/code.ts": "return 2;" });
    expect(await storage.get("a")).toMatchObject({
      id: "theirs",
      trustLevel: "untrusted",
      stats: { executions: 0 },
    });
  });
});
