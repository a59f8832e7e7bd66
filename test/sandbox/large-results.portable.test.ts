import fc from "fast-check";
import { createCodeMode, toolDefinition } from "skillwright";
import { describe, expect, it } from "vitest";

/** Makes a result large enough to enter the sandbox in QuickJS's binary form. */
const PADDING = "x".repeat(5000);

function runOn(value, typescriptCode, limits) {
  const get = toolDefinition({ name: "get", description: "Gets", readOnly: true }).server(() => [
    value,
    PADDING,
  ]);
  return createCodeMode({ tools: [get], ...limits }).tool.execute({
    typescriptCode: `const [value] = await external_get();\n${typescriptCode}`,
  });
}

const nested = (depth) => JSON.parse("[".repeat(depth) + "]".repeat(depth));

describe("a large result", () => {
  it("reaches the script as JSON.parse would give it", async () => {
    const values = fc.sample(fc.jsonValue({ stringUnit: "binary" }), { seed: 16, numRuns: 400 });
    const edges = [
      [0, 63, 64, -64, -65, 2 ** 31 - 1, 2 ** 31, -(2 ** 31), -(2 ** 31) - 1, 0.1, 1e308, 5e-324],
      ["", "\0", "é", "ÿ", "Ā", "\ud800", "😀", "é".repeat(49), "€".repeat(70_000), "a".repeat(48)],
      JSON.parse('{"b":1,"10":2,"2":3,"4294967295":4,"-1":5,"":6,"__proto__":{"x":7},"length":8,"€":9}'),
      Object.fromEntries(Array.from({ length: 20_000 }, (_, index) => [`key${index}`, index])),
      // Each takes more room in binary than in JSON.
      Array(5000).fill(0.5),
      nested(200),
    ];
    const { result, error } = await runOn([values, edges], "return JSON.stringify(value)");
    expect(error).toBeUndefined();
    expect(result).toBe(JSON.stringify([values, edges]));
  });

  it("is made of ordinary lists and objects", async () => {
    const code = `value.list.push(2); value.item[1] += 1; delete value.item.gone;
      return [value, value.list instanceof Array, Object.getPrototypeOf(value) === Object.prototype, value.x];`;
    const value = JSON.parse('{"list":[1],"item":{"1":1,"gone":true},"__proto__":{"x":1}}');
    const { result } = await runOn(value, code);
    expect(JSON.stringify(result)).toBe('[{"list":[1,2],"item":{"1":2},"__proto__":{"x":1}},true,true,null]');
  });

  it("is stopped by the memory limit", async () => {
    const rows = Array.from({ length: 400_000 }, (_, id) => ({ id }));
    const { error } = await runOn(rows, "return value.length", { memoryLimit: 16 });
    expect(error.name).toBe("MemoryLimitError");
  });

  it("is freed once the script lets it go", async () => {
    const code = "for (let i = 0; i < 30; i++) await external_get(); return value.length";
    const { result } = await runOn("x".repeat(1_000_000), code, { memoryLimit: 16 });
    expect(result).toBe(1_000_000);
  });
});
