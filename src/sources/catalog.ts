import { distance } from "fastest-levenshtein";
import { byIdentifier, toIdentifier } from "../core/identifiers.ts";
import { suggestNames } from "../core/suggest.ts";
import type { Caller } from "../domain/caller.ts";
import type { JSONSchema, SchemaInput } from "../domain/schema.ts";
import type { ServerTool, Tool, ToolContext } from "../domain/tool.ts";
import { simpleWordsOf } from "../search/words.ts";
import type { Censor } from "./censor.ts";
import type { Auth } from "./credentials.ts";
import type { LargeIntegers } from "./integers.ts";
import type { Settings } from "./options.ts";

/** What a source can do, in its own terms. */
export interface Catalog {
  description?: string;
  /** What holds for all its operations, which the model is told once. */
  note?: string;
  operations: Operation[];
  /** What had to be left out, and why. */
  problems: string[];
}

export interface Operation extends Pick<Tool, "description" | "tags" | "filesTouched" | "givesBlocks"> {
  /** Need be neither an identifier nor unique. */
  name: string;
  /** Such as `GET /pets/{id}`. Tells operations of one name apart. Selectors match it as they match a name. */
  route?: string;
  inputSchema: SchemaInput;
  /** Shown, but not enforced. */
  outputSchema?: JSONSchema;
  /** What the source claims. */
  readOnlyHint: boolean;
  // biome-ignore lint/suspicious/noExplicitAny: each operation's own schema has checked it.
  call(input: any, call: Call): Promise<unknown>;
}

export interface Call extends Pick<ToolContext, "onUnread"> {
  signal: AbortSignal;
  /** Set when the request brought credentials of its own. */
  auth: Auth[] | undefined;
  censor: Censor;
  caller: Caller;
  /** If a script made the call, resolves when that script ends or pauses. */
  scriptStop: Promise<void> | undefined;
  /** Is shown the JSON of each result. It has put a `bigint` in the input for each large integer that is to be sent bare. */
  integers: LargeIntegers;
}

type Invoke = (operation: Operation, input: unknown, context?: Partial<ToolContext>) => Promise<unknown>;

const SELECTORS = ["include", "exclude", "needsApproval", "readOnly"] as const;

/** Names are given before anything is left out, so that no setting renames a tool. */
export function toTools(
  { description, note, operations, problems }: Catalog,
  settings: Settings,
  invoke: Invoke,
): { tools: ServerTool[]; problems: string[]; allNeedApproval: boolean } {
  const source = { name: settings.name, description, ...(note && { note }) };
  const named = byIdentifier(operations, ({ name, route }) => ({
    name: prefixOf(settings) + name,
    key: route ?? name,
  }));
  const entries = [...named]
    .sort(([a], [b]) => (a < b ? -1 : 1))
    .map(([name, operation]) => ({
      name,
      operation,
      aliases: [name, operation.name, operation.route ?? name],
    }));

  const allAliases = entries.flatMap((entry) => entry.aliases);
  const missesOf = (option: (typeof SELECTORS)[number]): string[] =>
    [settings[option]]
      .flat()
      .filter((pattern) => typeof pattern === "string")
      .filter((pattern) => !selects([pattern], allAliases));
  // There is no telling which tool a mistyped entry was meant to protect, so all of them need approval.
  const allNeedApproval = missesOf("needsApproval").some((pattern) => !isPrecaution(pattern, allAliases));

  const tools = entries.flatMap(({ name, operation, aliases }): ServerTool | [] => {
    if (!selects(settings.include, aliases) || selects(settings.exclude, aliases)) return [];
    return {
      name,
      description: operation.description,
      inputSchema: operation.inputSchema,
      outputSchema: operation.outputSchema && unenforced(operation.outputSchema),
      needsApproval: allNeedApproval || selects(settings.needsApproval, aliases),
      readOnly: selects(settings.readOnly, aliases) || (settings.trustHints && operation.readOnlyHint),
      source,
      tags: operation.tags,
      filesTouched: operation.filesTouched,
      givesBlocks: operation.givesBlocks,
      execute: (input, context) => invoke(operation, input ?? {}, context),
    };
  });

  const names = operations.map(({ name }) => name);
  const misses = SELECTORS.flatMap((option) =>
    missesOf(option).map(
      (pattern) => `${option} has "${pattern}", which matches no tool. ${suggestNames(pattern, names)}`,
    ),
  );
  return { tools, problems: [...problems, ...misses], allNeedApproval };
}

/**
 * Whether an entry that matches nothing is a glob such as `delete_*` on a source that deletes nothing. It is a mistake
 * if it is a plain name, or if some tool has all of its words, give or take case and a typing slip.
 */
function isPrecaution(pattern: string, names: readonly string[]): boolean {
  const words = simpleWordsOf(pattern);
  const resembles = (own: readonly string[]): boolean =>
    words.every((word) => own.some((other) => distance(word, other) <= Math.min(2, word.length / 3)));
  return /[*?]/.test(pattern) && !names.some((name) => resembles(simpleWordsOf(name)));
}

export function prefixOf({ name }: Settings): string {
  return toIdentifier(`${name}_`);
}

function selects(selector: boolean | readonly string[], names: readonly string[]): boolean {
  if (typeof selector === "boolean") return selector;
  return selector.some((glob) => {
    const source = glob.replace(/\W/g, (sign) => (sign === "*" ? ".*" : sign === "?" ? "." : `\\${sign}`));
    const pattern = new RegExp(`^${source}$`);
    return names.some((name) => pattern.test(name));
  });
}

/**
 * A Standard Schema that describes itself as `schema` and accepts anything. Servers stray from their documents, and
 * by the time a result shows it, the call has had its effect.
 */
function unenforced(schema: JSONSchema): SchemaInput {
  const describe = (): JSONSchema => schema;
  return {
    "~standard": {
      version: 1,
      vendor: "skillwright",
      validate: (value: unknown) => ({ value }),
      jsonSchema: { input: describe, output: describe },
    },
  };
}
