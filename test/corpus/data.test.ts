import { readdirSync } from "node:fs";
import { expect, it } from "vitest";
import { corpusPath } from "./corpus.ts";

it("finds the public data sets", () => {
  expect(readdirSync(corpusPath())).toEqual(
    expect.arrayContaining(["json-schema-suite", "mcp-tools", "provider-streams"]),
  );
});
