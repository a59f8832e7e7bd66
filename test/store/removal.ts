import { execFileSync } from "node:child_process";
import { join } from "node:path";
import { createLibSQLSkillStorage } from "skillwright/storage";
import { describe, expect, test } from "vitest";
import { createJournal } from "../../src/gate/recorder.ts";
import { closedAfter, tempDir } from "../support/temp.ts";
import { draft, namesOf } from "./contract.ts";

export const ann = { tenant: "acme", subject: "ann-subject" };
export const bob = { tenant: "acme", subject: "bob-subject" };
export const boss = { tenant: "acme", subject: "boss", admin: true };

/** The markers that a folder's files hold. Another process reads them: closing a file here would drop SQLite's locks. */
export function onDisk(directory, markers) {
  const script = 'd=$1; shift; for m; do grep -rqaF -- "$m" "$d" && echo "$m"; done; true';
  return `${execFileSync("sh", ["-c", script, "sh", directory, ...markers])}`.split("\n").filter(Boolean);
}

export function openFile(directory = tempDir()) {
  const url = `file:${join(directory, "data.db")}`;
  const storage = closedAfter(createLibSQLSkillStorage({ url }));
  return { storage, url, find: (...markers) => onDisk(directory, markers) };
}

/** Long enough to be stored in parts. */
const large = (marker) => `${marker} `.repeat(300_000 / marker.length);

const example = (result, subject?) => ({
  tape: { source: "return 0;", input: "{}", seed: "0", turns: [], calls: [] },
  result: JSON.stringify(result),
  subject,
});

export function learn(storage, name, marker, provenance = {}) {
  const code = `return "${marker}";`;
  return storage.propose(draft(name, { code }), {
    verified: true,
    examples: [],
    canonical: code,
    ...provenance,
  });
}

const KINDS = [
  "subject",
  "message",
  "event",
  "pause",
  "journal",
  "request",
  "note",
  "private",
  "candidate",
  "example",
];
const markersOf = (who) => KINDS.map((kind) => `${who}-${kind}`);

/** Stores a marker of each kind for a caller, who also saves a skill for the tenant. */
export async function fill(root, caller, who) {
  const storage = root.as(caller);
  const run = { key: `${who}-key`, id: "r", threadId: "t", caller };
  const messages = [{ id: "m", role: "user", content: large(`${who}-message`) }];
  await storage.runs.open(run, 600_000);
  await storage.threads.write(run, { from: 0, messages, title: "", clientTools: [] });
  const events = [{ type: "CUSTOM", name: "note", value: `${who}-event` }];
  await storage.runs.append(run, { lastId: 1, events }, "succeeded");

  const calls = [{ index: 0, name: "read", args: "{}", answer: { value: `"${who}-journal"` } }];
  const script = { source: "return 0;", input: "{}", seed: "0", turns: [] };
  const journal = { ...createJournal({ caller, threadId: "t" }), script, calls };
  await storage.writeJournal(journal, calls);
  const pause = { id: `${who}-pause`, owner: caller, journalId: journal.id, questions: [], keys: ["t"] };
  await storage.savePause({ ...pause, messages: [], createdAt: 0, expiresAt: 0 });

  const name = `of_${who}`;
  const examples = [example(large(`${who}-example`), caller.subject)];
  const skill = await learn(storage, name, "shared", { replaces: null, examples });
  await learn(storage, `own_${who}`, `${who}-private`, { servesAuthor: true });
  await learn(storage, name, `${who}-candidate`);
  await storage.updateStats(name, true, { request: `${who}-request`, executionId: journal.id });
  await storage.updateStats(name, false, { isCallers: true });
  await storage.addFeedback(skill, "other", { correct: false, note: `${who}-note` });
  await storage.extendSelection("t", [name]);
  await storage.tokens.add(caller.tenant, "2026-01-01", 5);
  return journal;
}

/** What every storage has to do. `open` gives an empty one, and `find`, if it has files, to search those. */
export function describeRemoval(title, open) {
  describe(`${title}: removal`, () => {
    test("erases one subject, and keeps what serves the tenant", async () => {
      const { storage, find } = await open();
      const journal = await fill(storage, ann, "ann");
      await fill(storage, bob, "bob");
      const admin = storage.as(boss);
      if (find) expect(await find(...markersOf("ann"))).toEqual(markersOf("ann"));

      expect(await admin.erase(ann)).toEqual({ found: true, keptSkills: ["of_ann"] });
      if (find) expect(await find(...markersOf("ann"), ...markersOf("bob"))).toEqual(markersOf("bob"));
      expect(await storage.threads.read(ann, "t")).toBeUndefined();
      expect(await storage.readJournal(journal.id, ann)).toBeUndefined();
      expect(await admin.versions("own_ann")).toEqual([]);
      expect(await admin.versions("of_ann")).toMatchObject([
        { state: "active", savedBy: undefined, stats: { executions: 2 } },
      ]);
      expect(await admin.examples("of_ann", 1)).toEqual([]);
      expect(await admin.examples("of_bob", 1)).toHaveLength(1);
      expect(await admin.reports.retired({ limit: 9 })).toEqual([]);
      expect(namesOf(await storage.as(bob).loadIndex())).toEqual(["of_ann", "of_bob", "own_bob"]);
      expect(await admin.erase(ann)).toEqual({ found: false, keptSkills: [] });
    });

    test("erases a tenant, and no other", async () => {
      const { storage, find } = await open();
      const other = { ...bob, tenant: "other" };
      await fill(storage, ann, "ann");
      await fill(storage, other, "bob");
      expect(await storage.erase({ tenant: "acme" })).toEqual({ found: true, keptSkills: [] });
      if (find) expect(await find(...markersOf("ann"), ...markersOf("bob"))).toEqual(markersOf("bob"));
      expect(await storage.as(ann).loadAll()).toEqual([]);
      expect(await storage.tokens.read("acme", "2026-01-01")).toBe(0);
      expect(namesOf(await storage.as(other).loadAll())).toEqual(["of_bob", "own_bob"]);
    });

    test("takes a subject's examples out of others' versions, and a version with their value in it", async () => {
      const { storage, find } = await open();
      const [old, named, bobs] = [example("ann-old"), example("ann-named", ann.subject), example("bob-old")];
      await learn(storage.as(ann), "sum", "first", { replaces: null, examples: [old] });
      await learn(storage.as(bob), "sum", "second", { replaces: 1, examples: [bobs, old] });
      await learn(storage.as(ann), "sum", "third", { replaces: 2, examples: [bobs] });
      await learn(storage.as(bob), "more", "fourth", { replaces: null, examples: [named, bobs] });
      const findings = { checks: [], doubts: [{ check: "values", advice: "Move ann-address into input." }] };
      await learn(storage.as(ann), "mail", "ann-address", { servesAuthor: true, findings });
      const admin = storage.as(boss);
      await admin.promote("mail");

      expect(await admin.erase(ann)).toEqual({ found: true, keptSkills: ["sum"] });
      const kept = [
        ["sum", 1],
        ["sum", 2],
        ["sum", 3],
        ["more", 1],
      ].map((key) => admin.examples(...key));
      expect(await Promise.all(kept)).toEqual([[], [bobs], [bobs], [bobs]]);
      expect(await admin.get("mail")).toBeNull();
      if (find) expect(await find("ann-old", "ann-named", "ann-address")).toEqual([]);
    });

    test("purges every version of a retired skill, and leaves nothing for the next to inherit", async () => {
      const { storage, find } = await open();
      const admin = storage.as(boss);
      await fill(storage, ann, "ann");
      await learn(storage.as(bob), "of_ann", "bob-private", { servesAuthor: true });
      await admin.delete("of_ann");
      await admin.purge("own_ann");

      expect(await admin.purge("of_ann")).toBe(true);
      const markers = [
        "ann-example",
        "ann-candidate",
        "ann-request",
        "ann-note",
        "bob-private",
        "ann-message",
      ];
      if (find) expect(await find(...markers)).toEqual(["ann-message"]);
      expect(await admin.reports.retired({ limit: 9 })).toEqual([]);
      expect(await storage.as(ann).selection("t")).toEqual([]);
      expect(await admin.purge("of_ann")).toBe(false);

      await admin.save(draft("of_ann"));
      expect(await storage.as(ann).versions("of_ann")).toMatchObject([
        { version: 1, state: "active", stats: { executions: 0 }, reportedWrong: undefined },
      ]);
      expect([await admin.outcomes("of_ann"), await admin.feedbackOn("of_ann")]).toEqual([[], []]);
    });

    test("refuses a reviewed name, unless learned versions are hidden under it", async () => {
      const { storage, find } = await open();
      await storage.save(draft("pay", { code: "return 'hidden-code';" }));
      storage.setReviewed([draft("pay")]);
      await storage.updateStats("pay", true);
      expect(await storage.purge("pay")).toBe(true);
      if (find) expect(await find("hidden-code")).toEqual([]);
      await expect(storage.purge("pay")).rejects.toMatchObject({ name: "SkillReviewed" });
      expect(await storage.get("pay")).toMatchObject({ reviewed: true, stats: { executions: 1 } });
    });

    test("is for the tenant's admins, and takes no slip for the whole tenant", async () => {
      const { storage } = await open();
      const [member, admin, stranger] = [ann, boss, { ...boss, tenant: "local" }].map((one) =>
        storage.as(one),
      );
      await member.save(draft("pay"));
      for (const attempt of [() => member.purge("pay"), () => member.erase(ann), () => stranger.erase(ann)])
        await expect(attempt()).rejects.toMatchObject({ name: "Forbidden" });
      expect(await stranger.purge("pay")).toBe(false);
      const slips = [
        { subject: "" },
        { subject: undefined },
        { subject: null },
        { subjet: "ann" },
        { tenant: "" },
      ];
      for (const target of [...slips.map((slip) => ({ tenant: "acme", ...slip })), "acme", undefined])
        await expect(admin.erase(target)).rejects.toMatchObject({ name: "InvalidInputError" });
      expect(await member.get("pay")).toMatchObject({ savedBy: ann.subject });
    });
  });
}
