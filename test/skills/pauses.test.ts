import { chat, codeModeWithSkills, toolDefinition, toolsToBindings } from "skillwright";
import { scriptedText } from "skillwright/testing";
import { expect, test } from "vitest";
import { script, setUp } from "../agent/fixtures.ts";
import { createBank, outline } from "../chat/fixtures.ts";
import { collect, decide, ofType, rebuild, resultsOf } from "../support/events.ts";
import { spyTool } from "../support/scripts.ts";
import { draft, newStorage, user } from "./fixtures.ts";

test.each([
  ["no store", () => undefined],
  ["a store of its own", newStorage],
])("a script that is abandoned under a chat() with %s says what it had done", async (_, makeStore) => {
  const [storage, store] = [newStorage(), makeStore()];
  const config = { tools: [spyTool("mail"), createBank().pay] };
  const adapter = scriptedText([
    script('await external_mail({ to: "ada" }); await external_pay({ amount: 5 });'),
    "Fine",
  ]);
  async function say(messages) {
    const { registry } = await codeModeWithSkills({ config, skills: { storage }, messages });
    return collect(chat({ adapter, messages, toolRegistry: registry, store, threadId: "abandoned" }));
  }
  const paused = await say([user("Mail and pay")]);
  await say([...(await rebuild([user("Mail and pay")], paused)), user("Never mind")]);

  expect(outline(adapter.requests[1]).join()).toMatch(/already ran.*external_mail.*done/);
  const { executionId } = ofType(paused, "CUSTOM")[0].value;
  expect((await storage.readJournal(executionId, storage.caller)).status).toBe("failed");
});

test("the calls that nested skills made before a pause still count after it", async () => {
  const { pay } = createBank();
  const look = spyTool("look", () => 1, { readOnly: true });
  const code = "await skill_looks({}); await external_pay({ amount: 1 }); await skill_looks({});";
  const { say, storage } = setUp([script(code), "Done"], { tools: [look, pay], maxCalls: 8 });
  await storage.save(draft("looks", { code: "for (const n of [1, 2, 3]) await external_look({ n });" }));

  const resumed = await say([], { resume: decide(await say("Go"), { approved: true }) });
  expect(resultsOf(resumed)[0]).toContain("CallLimitError");
  expect(look.calls).toHaveLength(5);
});

test("a binding gives its tool's result even if the call's record cannot be closed", async () => {
  const { mail } = toolsToBindings([spyTool("mail", () => "sent", { readOnly: true })]);
  const outer = toolDefinition({ name: "outer", description: "", readOnly: true }).server((input, context) =>
    mail.execute(input, context),
  );
  const storage = newStorage();
  const writeJournal = (journal, changed) =>
    journal.calls[0].name === "mail"
      ? Promise.reject(new Error("Locked"))
      : storage.writeJournal(journal, changed);
  const adapter = scriptedText([{ toolCalls: [{ name: "outer" }] }, "Done"]);
  const options = { adapter, messages: [user("Go")], tools: [outer], debug: false };
  expect(resultsOf(await collect(chat({ ...options, store: { ...storage, writeJournal } })))).toEqual([
    "sent",
  ]);
});
