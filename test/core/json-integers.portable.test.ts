import fc from "fast-check";
import { describe, expect, it } from "vitest";
import { rewriteMessages } from "../../src/core/json-events.ts";
import { parseExactJson, quoteLargeIntegers, stringifyExactJson } from "../../src/core/json-integers.ts";

const SEEDED = { seed: 53, numRuns: 200 };
const ID = "812345678901234567";

describe("large integers in JSON", () => {
  it("are read as strings and written bare, and safe ones stay numbers", () => {
    const integers = fc.oneof(
      fc.bigInt({ min: -(2n ** 63n), max: 2n ** 64n - 1n }),
      fc.bigInt({ min: 2n ** 53n - 9n, max: 2n ** 53n + 9n }),
    );
    fc.assert(
      fc.property(
        integers,
        fc.string({ unit: fc.constantFrom('"', "\\", " ", ":", ID) }),
        (integer, text) => {
          const json = `[${JSON.stringify(text)},${integer}]`;
          const isSafe = Number.isSafeInteger(Number(integer));
          expect(parseExactJson(json)).toEqual([text, isSafe ? Number(integer) : String(integer)]);
          expect(stringifyExactJson([text, integer])).toBe(json);
        },
      ),
      SEEDED,
    );
  });

  it.each(["1e21", "100000000000000000000", `${ID}.5`, `0.${ID}`, `${ID}e2`, `1e-${ID}`, `"${ID}"`])(
    "leave %s as it is",
    (json) => {
      expect(parseExactJson(json)).toBe(JSON.parse(json));
    },
  );

  it("are found in an event stream however it is cut into chunks", async () => {
    const stream = (id, end) =>
      `: é${end}${end}id: ${ID}${end}data: {"a":${end}data: ${id}}${end}${end}data: ${id}`;
    const cuts = fc.array(fc.nat(120), { maxLength: 40 });
    await fc.assert(
      fc.asyncProperty(cuts, fc.constantFrom("\n", "\r\n", "\r"), async (places, end) => {
        const bytes = new TextEncoder().encode(stream(ID, end));
        const edges = [0, ...places.sort((a, b) => a - b)];
        const body = new ReadableStream({
          start(controller) {
            for (const [at, edge] of edges.entries()) controller.enqueue(bytes.slice(edge, edges[at + 1]));
            controller.close();
          },
        });
        const text = await rewriteMessages(new Response(body), quoteLargeIntegers).text();
        expect(text.replaceAll(end, "\n")).toBe(stream(`"${ID}"`, "\n"));
      }),
      { ...SEEDED, numRuns: 60 },
    );
  });
});
