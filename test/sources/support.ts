import { execFileSync } from "node:child_process";
import { fileURLToPath } from "node:url";
import { generateTypeStubs, toolsToBindings } from "skillwright";
import { mcpTools, openApiTools } from "skillwright/sources";
import { vi } from "vitest";
import { startApi } from "../support/api-server.ts";
import { closedAfter } from "../support/temp.ts";

export const pathTo = (relative) => fileURLToPath(new URL(relative, import.meta.url));

export const namesOf = (source) => source.tools.map(({ name }) => name);
export const toolOf = (source, name) => source.tools.find((tool) => tool.name === `${source.name}_${name}`);
export const stubsOf = (source) => generateTypeStubs(toolsToBindings(source.tools, "external_"));

/** Calls one of a source's tools through the gate. */
export function call(source, name, input = {}, context = undefined) {
  return toolsToBindings(source.tools)[`${source.name}_${name}`].execute(input, context);
}

export const until = (condition) => vi.waitUntil(condition, { timeout: 30_000, interval: 20 });

export function isRunning(pid) {
  try {
    return !execFileSync("ps", ["-o", "stat=", "-p", String(pid)], { encoding: "utf8" }).startsWith("Z");
  } catch {
    return false;
  }
}

/** The server in fixtures/, as the source `test`. */
export async function stdioSource({ flags = [], ...options } = {}) {
  const args = [pathTo("fixtures/stdio-server.js"), ...flags];
  return closedAfter(await mcpTools({ name: "test", command: "node", args, debug: false, ...options }));
}

/** A mock, and the source `api` that calls it. `root` adds to the document; the rest are options. */
export async function mockedApi(paths, { root, answer, ...options } = {}) {
  const api = await startApi(answer);
  const spec = { openapi: "3.0.3", info: { title: "Test" }, paths, ...root };
  const source = closedAfter(
    await openApiTools({ name: "api", spec, baseUrl: api.url, debug: false, ...options }),
  );
  return { api, source, last: () => api.requests.at(-1) };
}

export const json = (schema) => ({ content: { "application/json": { schema } } });
export const ref = (name) => ({ $ref: `#/components/schemas/${name}` });
