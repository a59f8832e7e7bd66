import { encode } from "gpt-tokenizer";
import { toJsonSchema } from "../../src/schema/validate.ts";

export const tokensOf = (text: string) => encode(text).length;

/** What every request pays for: the fixed prompt, and the definitions of the tools. */
export function fixedTokens({ registry, systemPrompts }) {
  const definitions = registry.list().map(({ name, description, inputSchema }) => ({
    name,
    description,
    input_schema: toJsonSchema(inputSchema, "input"),
  }));
  return tokensOf(systemPrompts[0]) + tokensOf(JSON.stringify(definitions));
}

/** In TypeScript or on a line. `name(…)` gives only a result, and does not count. */
export const declaredIn = (text: string) =>
  [...text.matchAll(/(?:declare function |^)external_([\w$]+)\((?!…)/gm)].map(([, name]) => name);

const VERBS = ["get", "list", "create", "update", "delete", "archive", "export", "approve", "merge", "audit"];
const AREAS = "billing shipping payroll support legal travel survey warehouse marketing security".split(" ");
const THINGS = "invoice parcel contract ticket booking report policy campaign badge schedule".split(" ");

/** Up to 1,000 tools with names such as `audit_travel_booking`. Each gives back its input. */
export function manyTools(count: number, fields = (_index: number) => ({})) {
  const triples = AREAS.flatMap((area) =>
    THINGS.flatMap((thing) => VERBS.map((verb) => [verb, area, thing])),
  );
  return triples.slice(0, count).map(([verb, area, thing], index) => ({
    name: `${verb}_${area}_${thing}`,
    description: `Lets you ${verb} one ${thing} of the ${area} department, and gives it back.`,
    inputSchema: {
      type: "object",
      properties: { id: { type: "string", description: `Which ${thing}, as its page shows it` } },
      required: ["id"],
    },
    execute: async (input) => input,
    ...fields(index),
  }));
}
