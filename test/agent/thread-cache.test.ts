import { join } from "node:path";
import { createLibSQLSkillStorage } from "skillwright/storage";
import { expect, test } from "vitest";
import { draft } from "../store/contract.ts";
import { closedAfter, tempDir } from "../support/temp.ts";
import { script, setUp, user } from "./fixtures.ts";

/** Two agents on one file. The first has the thread "t" in memory, with the turns 1 and 2. */
async function twoReplicas(turns = () => "Ok", options = {}) {
  const url = `file:${join(tempDir(), "data.db")}`;
  const start = () => setUp(turns, { ...options, storage: closedAfter(createLibSQLSkillStorage({ url })) });
  const [here, there] = [start(), start()];
  for (const id of ["1", "2", "3"]) await here.say([user(id, id)]);
  return { here, there };
}

const askedIn = (seen) => seen.filter((line) => line.startsWith("user")).map((line) => line.slice(6));

test.each([
  ["adds to", ({ say }) => say("there"), ["1", "2", "3", "there"]],
  ["edits", ({ say }) => say([user("edited", "1")]), ["edited"]],
  ["deletes", async ({ agent }) => (await agent.session()).deleteThread("t"), []],
  ["erases", ({ storage }) => storage.erase({ tenant: storage.caller.tenant }), []],
  [
    "deletes and refills",
    async ({ agent, say }) => {
      await (await agent.session()).deleteThread("t");
      for (const id of ["a", "2", "3"]) await say([user(id, id)]);
    },
    ["a", "2", "3"],
  ],
])("when another replica %s a thread, the next turn sees that", async (_, change, expected) => {
  const { here, there } = await twoReplicas();
  await change(there);
  await here.say("next");
  expect(askedIn(here.seen())).toEqual([...expected, "next"]);
});

test("code that another replica has purged is not shown to the model again", async () => {
  const code = "const salary = 98765;\nreturn { salary, yearly: salary * 12, currency: 'EUR' };";
  const { here, there } = await twoReplicas([script(code), "Ok", "Ok", "Ok", "Ok"]);
  expect(JSON.stringify(here.adapter.requests.at(-1).messages)).toContain("const salary");
  await there.storage.save(draft("pay", { code }));
  await there.storage.purge("pay");
  await here.say("next");
  expect(JSON.stringify(here.adapter.requests.at(-1).messages)).not.toContain("const salary");
});

test("what middleware changes in place does not outlast its run", async () => {
  const onConfig = (_, { messages }) =>
    void Object.assign(messages[0], { content: `${messages[0].content}!` });
  const { here } = await twoReplicas(undefined, { middleware: [{ onConfig }] });
  expect(askedIn(here.seen())).toEqual(["1!", "2", "3"]);
});

test("what a request was shown is stored only while its run holds the thread", async () => {
  const { here } = await twoReplicas();
  const { caller, threads, runs, selection, usage } = here.storage;
  const run = { key: "key", id: "r", threadId: "new", caller };
  const append = () => threads.append(run, 0, user("Hi", "1"), { skills: ["pay"], declared: [] });
  const shown = () => Promise.all([selection("new"), usage.declared("new")]);
  await expect(append()).rejects.toThrow();
  expect([await shown(), await threads.readHeld(run)]).toEqual([[[], undefined], undefined]);
  await runs.open(run, 3_600_000);
  await append();
  expect(await shown()).toEqual([["pay"], []]);
});
