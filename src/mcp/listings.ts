import type { Api } from "../code-mode/catalogue/catalogue.ts";
import { summaryOf } from "../code-mode/stubs/prose.ts";
import { SkillwrightError } from "../core/errors.ts";
import { preview } from "../core/preview.ts";
import { suggestNames } from "../core/suggest.ts";
import type { Library } from "../skills/library.ts";

const MAX_DESCRIPTION_CHARS = 400;
const MAX_TAGS = 40;
const MAX_PAGE = 200;
/** Left free in a page, for the line that leads to the next. */
const FOOTER_CHARS = 80;

export interface ListedApi extends Api {
  /** Why it cannot be reached. */
  down?: string;
}

interface FunctionQuery {
  api?: string;
  tag?: string;
  offset?: number;
}

/** The catalogue's APIs, and the sources that have no tools yet because they have never been reached. */
export function apisOf({ runner }: Library): ListedApi[] {
  const apis = new Map<string, ListedApi>(runner.catalogue.apis);
  for (const { name, error } of runner.sources)
    apis.set(name, { name, functions: new Map(), ...apis.get(name), down: error?.message });
  return [...apis.values()];
}

export function describeApi({ name, description, functions, down }: ListedApi): object {
  const tags = tagsOf([...functions.values()]).slice(0, MAX_TAGS);
  return {
    name,
    description: description && preview(description, MAX_DESCRIPTION_CHARS),
    functions: functions.size,
    tags: tags.length > 0 ? tags : undefined,
    down: down && preview(down, MAX_DESCRIPTION_CHARS),
  };
}

/** One line for each function, as many as a result holds. */
export function listFunctions(library: Library, { api, tag, offset = 0 }: FunctionQuery): string {
  const all = apisOf(library);
  const apis = all.filter(({ name }) => api === undefined || name === api);
  const names = all.map(({ name }) => name);
  if (api !== undefined && apis.length === 0) throw notFound("API", api, names);
  const functions = apis.flatMap((one) => [...one.functions]);
  const found = functions.filter(([, tool]) => tag === undefined || tool.tags?.includes(tag));
  if (tag !== undefined && found.length === 0)
    throw notFound("tag", tag, tagsOf(functions.map(([, tool]) => tool)));

  const lines: string[] = [];
  let room = library.runner.limits.maxResultChars - FOOTER_CHARS;
  for (const [name, { description }] of found.slice(offset, offset + MAX_PAGE)) {
    const line = `${name}: ${summaryOf(description)}`;
    room -= line.length + 1;
    if (room < 0 && lines.length > 0) break;
    lines.push(line);
  }
  const end = offset + lines.length;
  if (end < found.length) lines.push(`${found.length - end} more: call list_functions with offset ${end}.`);
  return lines.join("\n") || "No functions.";
}

function tagsOf(tools: readonly { tags?: readonly string[] }[]): string[] {
  return [...new Set(tools.flatMap(({ tags }) => tags ?? []))];
}

function notFound(kind: string, name: string, known: readonly string[]): SkillwrightError {
  return new SkillwrightError("InvalidInputError", describeUnknown(kind, name, known));
}

export function describeUnknown(kind: string, name: string, known: readonly string[]): string {
  return `There is no ${kind} named ${preview(name, 80)}. ${suggestNames(name, known)}`;
}
