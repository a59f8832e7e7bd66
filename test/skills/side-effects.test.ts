import { expect, test } from "vitest";
import { createShop, draft, newStorage, openRequest, REFUND, TOTAL } from "./fixtures.ts";

const SKILLS = {
  total: TOTAL,
  refund: REFUND,
  total_again: "return skill_total(input);",
  refund_if: "return input.pays ? skill_refund(input) : skill_total(input);",
  refund_and_fail: 'await skill_refund(input); throw new Error("No receipt");',
  refund_and_loop: "await skill_refund(input); for (;;) await external_getOrder(input);",
};

/** The error's name, and the calls that it says not to repeat. */
async function failureOf(code) {
  const storage = newStorage();
  for (const [name, body] of Object.entries(SKILLS)) await storage.save(draft(name, { code: body }));
  const { run } = await openRequest(storage, { config: { tools: createShop().tools, maxCalls: 20 } });
  const { error } = await run(code, { id: "A" });
  const lists = error.message.split("do not repeat those that are done:\n");
  return [error.name, ...(lists.length > 1 ? lists.at(-1).split("\n") : [])];
}

test.each([
  ["for (;;) await skill_total_again(input);", ["CallLimitError"]],
  ["await Promise.all(Array.from({ length: 15 }, () => skill_total(input)));", ["CallLimitError"]],
  ["await skill_total(7);", ["InvalidInputError"]],
  [
    "await skill_refund_if(input); await skill_refund_if({ ...input, pays: true }); throw new RangeError();",
    ["RangeError", 'skill_refund_if({"id":"A","pays":true}): done'],
  ],
  [
    "await skill_refund_and_fail(input).catch(() => {}); await skill_total(input); throw new RangeError();",
    ["RangeError", 'skill_refund_and_fail({"id":"A"}): failed, after it had called external_pay'],
  ],
  [
    "await skill_refund_and_loop(input);",
    ["CallLimitError", expect.stringMatching(/^skill_refund_and_loop.*, after it had called external_pay$/)],
  ],
])("only skills that acted are listed as not to be repeated: %s", async (code, expected) => {
  expect(await failureOf(code)).toEqual(expected);
});
