import { toolDefinition } from "@tanstack/ai";
import type { Tool } from "skillwright";
import * as z from "zod";

const definition = <Name extends string>(name: Name, needsApproval = false) =>
  toolDefinition({
    name,
    description: `The ${name} tool`,
    inputSchema: z.object({ n: z.number() }),
    needsApproval,
  });

/** The annotation is the test of their types. */
export const tools: Tool[] = [
  definition("double").server(({ n }, context) => {
    context?.emitCustomEvent("doubling", { n });
    return context?.abortSignal?.aborted === false ? n * 2 : "no signal";
  }),
  definition("pay", true).server(() => "paid"),
  definition("draw").client(() => "This must not run on the server"),
];
