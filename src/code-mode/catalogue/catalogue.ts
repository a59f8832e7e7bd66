import { once } from "../../core/async.ts";
import { byIdentifier } from "../../core/identifiers.ts";
import { createToolRegistry } from "../../domain/registry.ts";
import type { Tool } from "../../domain/tool.ts";
import { createSearchIndex, type SearchHit, type SearchIndex, schemaText } from "../../search/index.ts";
import { runInSlices, type Steps } from "../../search/steps.ts";
import { schemaOf } from "./schemas.ts";

export const FUNCTION_PREFIX = "external_";
/** The API of the tools that name no source. */
const LOCAL_API = "local";
/** How many catalogues are cached for tool lists that start with the same tool. */
const MAX_VARIANTS = 8;

/** The functions of one source. */
export interface Api {
  name: string;
  description?: string;
  functions: Map<string, Tool>;
}

/** A list of tools, with all that is worked out from it. Each part is made when it is first needed. */
export class Catalogue {
  /** By the names that scripts call them. */
  readonly functions: ReadonlyMap<string, Tool>;
  readonly #tools: readonly Tool[];
  #apis: Map<string, Api> | undefined;
  readonly #index = once(() => runInSlices(buildIndex(this.functions)));

  constructor(tools: readonly Tool[]) {
    this.#tools = [...tools];
    this.functions = nameFunctions(tools, FUNCTION_PREFIX);
  }

  isOf(tools: readonly Tool[]): boolean {
    return tools.length === this.#tools.length && tools.every((tool, index) => tool === this.#tools[index]);
  }

  /** Sorted by name, as are the functions in each. */
  get apis(): ReadonlyMap<string, Api> {
    this.#apis ??= groupBySource(this.functions);
    return this.#apis;
  }

  apiOf(name: string): Api {
    return this.apis.get(this.functions.get(name)?.source?.name ?? LOCAL_API) as Api;
  }

  /** Takes a function's name with or without its prefix, or its tool's own name. */
  resolve(name: string): string | undefined {
    return (
      [name, FUNCTION_PREFIX + name].find((candidate) => this.functions.has(candidate)) ??
      [...this.functions].find(([, tool]) => tool.name === name)?.[0]
    );
  }

  async search(query: string, limit: number): Promise<SearchHit[]> {
    return (await this.#index()).search(query.replaceAll(FUNCTION_PREFIX, ""), { limit });
  }
}

const byList = new WeakMap<readonly Tool[], Catalogue>();
const byFirstTool = new WeakMap<Tool, Catalogue[]>();

/** The same tool objects in the same order give the same catalogue, in a new array too. */
export function catalogueOf(tools: readonly Tool[]): Catalogue {
  const [first] = tools;
  if (!first) return new Catalogue(tools);
  const variants = byFirstTool.get(first) ?? [];
  const catalogue =
    [byList.get(tools), ...variants].find((known) => known?.isOf(tools)) ?? new Catalogue(tools);
  byList.set(tools, catalogue);
  byFirstTool.set(first, [...new Set([catalogue, ...variants])].slice(0, MAX_VARIANTS));
  return catalogue;
}

function groupBySource(functions: ReadonlyMap<string, Tool>): Map<string, Api> {
  const apis = new Map<string, Api>();
  for (const [name, tool] of [...functions].sort(byKey)) {
    const source = tool.source ?? { name: LOCAL_API };
    const api = apis.get(source.name) ?? { ...source, functions: new Map() };
    api.functions.set(name, tool);
    apis.set(api.name, api);
  }
  return new Map([...apis].sort(byKey));
}

function byKey([a]: [string, unknown], [b]: [string, unknown]): number {
  return a < b ? -1 : 1;
}

function* buildIndex(functions: ReadonlyMap<string, Tool>): Steps<SearchIndex> {
  const index = createSearchIndex();
  for (const [id, tool] of functions) {
    const { name, description = "", tags } = tool;
    index.set(id, { name, description, hints: tags, parameters: schemaText(schemaOf(tool, "input")) });
    yield;
  }
  return index;
}

/** Gives each tool a distinct identifier, whatever order they come in. */
export function nameFunctions(tools: readonly Tool[], prefix: string): Map<string, Tool> {
  return byIdentifier(createToolRegistry(tools).list(), ({ name }) => ({ name: prefix + name, key: name }));
}
