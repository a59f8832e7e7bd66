import { mkdirSync, symlinkSync, writeFileSync } from "node:fs";
import { join, resolve } from "node:path";
import { expect, it } from "vitest";
import { script, setUp } from "./agent/fixtures.ts";
import { compileProject } from "./support/compile.ts";
import { decide, ofType } from "./support/events.ts";
import { spyTool } from "./support/scripts.ts";
import { tempDir } from "./support/temp.ts";

const APPLICATION = `
import { type ChatEvent, createAgent, isSkillwrightEvent, SkillwrightError, toolDefinition } from "skillwright";
import { scriptedText } from "skillwright/testing";
import * as z from "zod";

type Is<Actual, Expected> = (<T>() => T extends Actual ? 1 : 2) extends <T>() => T extends Expected ? 1 : 2 ? true : false;
declare function typeOf<Actual>(value: Actual): { is<Expected>(proof: Is<Actual, Expected>): void };

declare module "skillwright" {
  interface Register { requestContext: { userId: string } }
}

const getOrder = toolDefinition({
  name: "get_order",
  description: "",
  inputSchema: z.object({ id: z.number() }),
  needsApproval: ({ id }, { requestContext }) => id > 1 && requestContext?.userId !== "ann",
}).server(async ({ id }, { requestContext }) => ({ id, by: requestContext?.userId }));
typeOf(await getOrder.execute({ id: 1 })).is<{ id: number; by: string | undefined }>(true);

const counted = toolDefinition({ name: "count", description: "", outputSchema: z.object({ kind: z.enum(["a", "b"]) }) });
counted.server(async () => ({ kind: "a" }));
// @ts-expect-error
counted.server(() => ({ kind: "c" }));

const agent = createAgent({ adapter: scriptedText([]), tools: [getOrder] });
const result = await agent.generate({ prompt: "", outputSchema: z.object({ total: z.number() }) });
typeOf(result.output).is<{ total: number } | undefined>(true);
if (result.finishReason === "paused") typeOf(result.interrupts.length).is<number>(true);
else typeOf(result.output).is<{ total: number }>(true);
typeOf(result.interrupts?.[0]?.metadata.toolName).is<string | undefined>(true);
typeOf((await agent.generate({ prompt: "", requestContext: { userId: "ann" } })).output).is<undefined>(true);
// @ts-expect-error
agent.generate({ prompt: "", requestContext: { userId: 1 } });
// @ts-expect-error
agent.generate({ prompt: "", toolChoice: "any" });

export function read(event: ChatEvent, error: unknown): void {
  if (event.type === "TEXT_MESSAGE_CONTENT") typeOf(event.delta).is<string>(true);
  if (event.type === "CUSTOM" && event.name === "mine") event.value.anything;
  if (isSkillwrightEvent(event) && event.name === "skill:registered") typeOf(event.value.version).is<number>(true);
  else if (event.type === "CUSTOM") typeOf(event.name).is<string>(true);
  if (event.type === "RUN_FINISHED" && event.outcome?.type === "interrupt")
    typeOf(event.outcome.interrupts.map(({ metadata }) => metadata.toolName)).is<string[]>(true);
  if (error instanceof SkillwrightError) error.details;
}
`;

/** One of each of the runtime's own events, from real runs. */
async function recordEvents() {
  const get = spyTool("get", ({ id }) => ({ total: 1 + id.length }), { readOnly: true });
  const saveAs = { name: "order_total", description: "Gives an order's total" };
  const code = "console.log(1); return (await external_get({ id: input.id })).total";
  const { say } = setUp(
    [
      script(code, { input: { id: "a" }, saveAs }),
      script(
        `await skill_order_total({ id: "b" }); await external_pay(); await skill_order_total({ id: "" });`,
      ),
      "Done.",
      "Done.",
    ],
    {
      tools: [
        { ...get, execute: (input) => get.execute(input.id ? input : {}) },
        spyTool("pay", () => 1, { needsApproval: true }),
      ],
    },
  );
  const paused = await say("Go");
  const resumed = await say([], { resume: decide(paused, { approved: true, reason: "Fine" }) });
  return ofType([...paused, ...resumed, ...(await say("An order's total"))], "CUSTOM");
}

it("types an application's tools, requests and results, and the events as they are sent", async () => {
  const events = await recordEvents();
  const values = events.map(({ name, value }) => `is(${JSON.stringify(name)}, ${JSON.stringify(value)});`);
  const names = [...new Set(events.map(({ name }) => JSON.stringify(name)))];
  const files = {
    "package.json": '{"type":"module"}',
    "tsconfig.json": JSON.stringify({
      compilerOptions: {
        strict: true,
        noEmit: true,
        module: "nodenext",
        target: "es2023",
        skipLibCheck: true,
        types: [],
      },
    }),
    "application.ts": APPLICATION,
    "events.ts": `import type { CustomEventValues } from "skillwright";
      declare function is<Name extends keyof CustomEventValues>(name: Name, value: CustomEventValues[Name]): void;
      ${values.join("\n")}
      declare const anyName: keyof CustomEventValues;
      const recorded: ${names.join(" | ")} = anyName;`,
  };
  const folder = tempDir();
  mkdirSync(join(folder, "node_modules"));
  symlinkSync(resolve("."), join(folder, "node_modules/skillwright"));
  symlinkSync(resolve("node_modules/zod"), join(folder, "node_modules/zod"));
  for (const [name, text] of Object.entries(files)) writeFileSync(join(folder, name), text);
  expect(compileProject(folder)).toEqual([]);
});
