import { expect, it } from "vitest";
import { schemaText } from "../../src/search/index.ts";

it("gives field names, descriptions and listed values, but no keywords", () => {
  const state = { type: "string", enum: ["open", 1], description: "Issue state" };
  const labels = { type: "array", items: { anyOf: [{ const: "bug" }, { title: "Label" }] } };
  expect(schemaText({ type: "object", properties: { state, labels } })).toBe(
    "state labels Issue state open bug Label",
  );
});

it("reads only the definitions that are referred to, once each", () => {
  const $defs = { "a/node": { properties: { next: { $ref: "#/$defs/a~1node" } } }, idle: { title: "Idle" } };
  expect(schemaText({ $ref: "#/$defs/a~1node", $defs })).toBe("next");
});

it("ends on a circular schema", () => {
  const schema = { properties: {} };
  schema.properties.self = schema;
  expect(schemaText(schema)).toBe("self");
});

it("keeps the outermost words of a huge schema", () => {
  const text = schemaText({ properties: { first: { description: "word ".repeat(1e5) }, last: {} } });
  expect(text).toMatch(/^first last word/);
  expect(text).toHaveLength(4_000);
});

it.each([undefined, null, true, "text", { properties: "text" }, { properties: [1] }, { $ref: "#/no/where" }])(
  "gives nothing for %j",
  (schema) => expect(schemaText(schema)).toBe(""),
);
