import { spawnSync } from "node:child_process";
import { chat } from "skillwright";
import { scriptedText } from "skillwright/testing";
import { describe, expect, it } from "vitest";
import { collect, interruptsOf } from "../support/events.ts";
import { resultOf, runScript } from "../support/scripts.ts";
import { tools } from "./tanstack-tools.ts";

const call = (name) => {
  const adapter = scriptedText([{ toolCalls: [{ id: "call", name, input: { n: 1 } }] }, "Done"]);
  return collect(chat({ adapter, tools, messages: [{ role: "user", content: "Go" }] }));
};

describe("tools made with TanStack's toolDefinition", () => {
  it("run in scripts, validated, with their context", async () => {
    expect(await resultOf("external_double({ n: 21 })", { tools })).toBe(42);
    expect((await runScript("external_double({})", { tools })).error.name).toBe("InvalidInputError");
    expect(await call("double")).toContainEqual(
      expect.objectContaining({ name: "doubling", value: { n: 1 } }),
    );
  });

  it("ask for approval, and go to the client", async () => {
    expect(interruptsOf(await call("pay"))).toHaveLength(1);
    expect((await call("draw")).at(-1).outcome).toEqual({ type: "success", pendingToolCallIds: ["call"] });
  });

  it("have our Tool type", () => {
    const flags = "--ignoreConfig --noEmit --strict --skipLibCheck --module nodenext --types node".split(" ");
    const tsc = ["node_modules/typescript/bin/tsc", ...flags, "test/ai-sdk/tanstack-tools.ts"];
    const { stdout, status } = spawnSync(process.execPath, tsc, { encoding: "utf8" });
    expect([stdout, status]).toEqual(["", 0]);
  });
});
