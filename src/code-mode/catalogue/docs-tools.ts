import * as z from "zod";
import type { Limits } from "../../core/limits.ts";
import { parseOrThrow } from "../../core/parse.ts";
import { preview } from "../../core/preview.ts";
import type { ServerTool, ToolContext } from "../../domain/tool.ts";
import { FUNCTION_DOCS_DESCRIPTION, SEARCH_DOCS_DESCRIPTION } from "../prompt.ts";
import type { Docs } from "./docs.ts";

const SEARCH_TOKENS = 3000;
const MAX_NAMES = 20;

/** Scripts often pass the one value bare. */
const searchInput = z.preprocess(
  (given) => (typeof given === "string" ? { query: given } : given),
  z.object({ query: z.string(), limit: z.number().min(1).optional() }),
);

/** `name`, and a name or a list given bare, are taken too. */
const readInput = z.preprocess(
  (given) => ({ names: [Object(given).names ?? Object(given).name ?? given].flat() }),
  z.object({ names: z.array(z.string()).min(1).max(MAX_NAMES) }),
);

/** `search_docs` and `get_function_docs`. Both give declarations as text. */
export function docsTools(
  docsFor: (context?: Partial<ToolContext>) => Docs,
  { maxResultChars }: Limits,
): ServerTool<unknown, string>[] {
  return [
    {
      name: "search_docs",
      description: SEARCH_DOCS_DESCRIPTION,
      inputSchema: searchInput,
      readOnly: true,
      async execute(given, context) {
        const { query, limit = 5 } = parseOrThrow(searchInput, given, "InvalidInputError");
        const found = docsFor(context).search(query, limit, SEARCH_TOKENS);
        return preview(found || "No function matches. Try other words.", maxResultChars);
      },
    },
    {
      name: "get_function_docs",
      description: FUNCTION_DOCS_DESCRIPTION,
      inputSchema: readInput,
      readOnly: true,
      async execute(given, context) {
        const { names } = parseOrThrow(readInput, given, "InvalidInputError");
        return docsFor(context).read(names, maxResultChars);
      },
    },
  ];
}
