import type { JSONSchema } from "../../../domain/schema.ts";
import type { Tool } from "../../../domain/tool.ts";
import { validateArguments } from "../../../gate/gate.ts";
import { validateInTime } from "../../../schema/check.ts";
import { mapSubschemas } from "../../../schema/dialect.ts";
import { toJsonSchema } from "../../../schema/validate.ts";
import type { ExampleCall } from "./file.ts";

/** The keywords that say which fields a value can have, and of what types. */
const STRUCTURE =
  /^(type|properties|patternProperties|additionalProperties|items|prefixItems|anyOf|allOf|\$\w+|definitions)$/;

/**
 * Says why a tool, as it is now, would refuse a recorded call or could not give its result. A replay answers calls from the
 * example, so it would go on passing after the tool has changed.
 */
export async function findOutdatedCall(
  tool: Tool,
  { args, result, error }: ExampleCall,
): Promise<string | undefined> {
  if (error) return undefined;
  try {
    const input = await validateArguments(tool, args ?? {});
    if (input.problem !== undefined) return `would refuse its arguments: ${input.problem}`;
    // A source's schemas of results are descriptions, which its API need not keep to.
    if (!tool.outputSchema || tool.source) return undefined;
    const output = await validateInTime(structureOf(toJsonSchema(tool.outputSchema, "output")), result);
    return output.problem && `cannot give its result: ${output.problem}`;
  } catch {
    // A schema that cannot be used here, as when it needs a database, says nothing against the example.
    return undefined;
  }
}

/** A recorded result has been cut to the fields that the code names, and its private values may have been replaced. */
function structureOf({ oneOf, ...schema }: JSONSchema): JSONSchema {
  const kept = Object.entries({ anyOf: oneOf, ...schema }).filter(
    ([keyword, value]) => value !== undefined && STRUCTURE.test(keyword),
  );
  return mapSubschemas(Object.fromEntries(kept), structureOf);
}
