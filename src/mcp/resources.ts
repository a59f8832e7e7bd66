import {
  type ReadResourceResult,
  type Resource,
  ResourceNotFoundError,
  type ResourceTemplateType,
  UriTemplate,
} from "@modelcontextprotocol/server";
import { stubSourceOf } from "../code-mode/declarations.ts";
import { preview } from "../core/preview.ts";
import type { JSONSchema } from "../domain/schema.ts";
import { runInSlices, type Steps } from "../search/steps.ts";
import type { Library } from "../skills/library.ts";
import { apisOf, describeApi, type ListedApi, listFunctions } from "./listings.ts";

interface ResourceKind extends ResourceTemplateType {
  /** Gives `undefined` if the API has nothing of that name. */
  read(library: Library, api: ListedApi, name: string): string | undefined | Promise<string | undefined>;
}

const JSON_TYPE = "application/json";
/** Reading more declarations than this would only show that they do not fit. */
const MAX_DECLARED = 60;

const KINDS: readonly ResourceKind[] = [
  {
    name: "overview",
    uriTemplate: "sdk://{api}/overview",
    description: "What an API is, and whether it is up",
    mimeType: JSON_TYPE,
    read: (_, api) => JSON.stringify(describeApi(api)),
  },
  {
    name: "functions",
    uriTemplate: "sdk://{api}/functions",
    description: "The declarations of an API's functions, or their names if those are too long",
    mimeType: "text/plain",
    async read(library, { name, functions }) {
      const { runner } = library;
      const text =
        functions.size <= MAX_DECLARED &&
        (await runner.docsFor().readWhole([...functions.keys()], runner.limits.maxResultChars));
      return text || listFunctions(library, { api: name });
    },
  },
  {
    name: "schemas",
    uriTemplate: "sdk://{api}/schemas",
    description: "An API's named JSON Schemas, or their names if those are too long",
    mimeType: JSON_TYPE,
    async read(library, api) {
      const schemas = await runInSlices(schemasOf(library, api));
      return JSON.stringify(fits(library, schemas) ? Object.fromEntries(schemas) : [...schemas.keys()]);
    },
  },
  {
    name: "function",
    uriTemplate: "sdk://{api}/functions/{name}",
    description: "One function's declaration",
    mimeType: "text/plain",
    async read({ runner }, api, name) {
      const candidates = [name, `${api.name}_${name}`].map((one) => runner.catalogue.resolve(one) ?? "");
      const found = candidates.find((one) => api.functions.has(one));
      return found && runner.docsFor().read([found], runner.limits.maxResultChars);
    },
  },
  {
    name: "schema",
    uriTemplate: "sdk://{api}/schemas/{name}",
    description: "One named JSON Schema",
    mimeType: JSON_TYPE,
    read: async (library, api, name) =>
      JSON.stringify((await runInSlices(schemasOf(library, api))).get(name)),
  },
];

export function listTemplates(): ResourceTemplateType[] {
  return KINDS.map(({ read: _read, ...template }) => template);
}

/** Single functions and schemas are left to the templates, so that the list does not grow with them. */
export function listResources(library: Library): Resource[] {
  const kinds = KINDS.filter(({ uriTemplate }) => !uriTemplate.includes("{name}"));
  return apisOf(library).flatMap(({ name: api }) =>
    kinds.map(({ name, uriTemplate, description, mimeType }) => {
      const uri = new UriTemplate(uriTemplate).expand({ api });
      return { uri, name: `${api} ${name}`, description, mimeType };
    }),
  );
}

export async function readResource(library: Library, uri: string): Promise<ReadResourceResult> {
  for (const { uriTemplate, mimeType, read } of KINDS) {
    const parts = new UriTemplate(uriTemplate).match(uri);
    const api = parts && apisOf(library).find(({ name }) => name === decode(parts.api));
    const text = api && (await read(library, api, decode(parts.name)));
    if (text)
      return { contents: [{ uri, mimeType, text: preview(text, library.runner.limits.maxResultChars) }] };
  }
  throw new ResourceNotFoundError(preview(uri, 200));
}

function decode(part: unknown = ""): string {
  try {
    return decodeURIComponent(String(part));
  } catch {
    return String(part);
  }
}

/** Stops at the first that does not fit, since all of them may be megabytes. */
function fits({ runner }: Library, schemas: ReadonlyMap<string, JSONSchema>): boolean {
  let room = runner.limits.maxResultChars;
  return [...schemas].every((entry) => {
    room -= JSON.stringify(entry).length;
    return room >= 0;
  });
}

/** The definitions that an API's functions refer to. */
function* schemasOf({ log }: Library, { functions }: ListedApi): Steps<Map<string, JSONSchema>> {
  const schemas = new Map<string, JSONSchema>();
  const seen = new Set<unknown>();
  for (const [name, tool] of functions) {
    const { inputSchema, outputSchema } = stubSourceOf(name, tool, log);
    for (const $defs of [inputSchema?.$defs, outputSchema?.$defs].filter((one) => !seen.has(one))) {
      seen.add($defs);
      for (const [key, schema] of Object.entries<JSONSchema>(Object($defs))) schemas.set(key, schema);
    }
    yield;
  }
  return schemas;
}
