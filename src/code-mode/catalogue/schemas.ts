import { cached } from "../../core/cached.ts";
import type { JSONSchema, SchemaSide } from "../../domain/schema.ts";
import type { Tool } from "../../domain/tool.ts";
import { toJsonSchema } from "../../schema/validate.ts";

const known = { input: new WeakMap<Tool, JSONSchema>(), output: new WeakMap<Tool, JSONSchema>() };

/** A tool's schema as JSON Schema, or `{}` if it has none. So is a broken one, which is reported when the tool is called. */
export function schemaOf(tool: Tool, side: SchemaSide): JSONSchema {
  return cached(known[side], tool, () => {
    try {
      const schema = side === "input" ? (tool.inputSchema ?? { type: "object" }) : tool.outputSchema;
      return schema ? toJsonSchema(schema, side) : {};
    } catch {
      return {};
    }
  });
}
