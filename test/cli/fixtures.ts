import { existsSync, readFileSync } from "node:fs";
import { join } from "node:path";
import { fileURLToPath } from "node:url";
import { startModelServer } from "../support/model-server.ts";
import { closedAfter } from "../support/temp.ts";

/** A module of tools that needs no package: it can be imported from any folder. */
export const TOOLS_MODULE = `
import { appendFileSync } from "node:fs";
const object = (properties) => ({ type: "object", properties, required: Object.keys(properties) });
export default [
  {
    name: "double",
    description: "Doubles a number",
    inputSchema: object({ n: { type: "number" } }),
    outputSchema: { type: "number" },
    readOnly: true,
    execute: ({ n }) => n * 2,
  },
  { name: "rows", description: "Gives many rows", readOnly: true, execute: () => Array(1000).fill("0123456") },
  {
    name: "pay",
    description: "Pays",
    inputSchema: object({ amount: { type: "number" } }),
    needsApproval: true,
    execute({ amount }) {
      appendFileSync(new URL("paid.txt", import.meta.url), amount + "\\n");
      return "paid";
    },
  },
  {
    name: "hang",
    description: "Waits until it is cancelled",
    execute(_, { signal }) {
      console.log("hanging");
      return new Promise(() => signal.addEventListener("abort", () => console.log("tool aborted")));
    },
  },
];
`;

export const WITH_TOOLS = { "skillwright.toml": 'tools = ["./tools.mjs"]\n', "tools.mjs": TOOLS_MODULE };

export const PETS = `openapi: 3.0.3
info: { title: Pets, version: "1" }
paths:
  /pets:
    get:
      operationId: listPets
      parameters:
        - { name: api_version, in: query, schema: { type: string } }
        - { name: region, in: query, schema: { type: string } }
      responses: { "200": { description: The pets } }
    delete:
      operationId: deletePets
      responses: { "200": { description: Done } }
`;

/** The real memory server, as `[command, ...args]`. */
export const MEMORY_SERVER = [
  "node",
  fileURLToPath(
    new URL("../../node_modules/@modelcontextprotocol/server-memory/dist/index.js", import.meta.url),
  ),
];

export const skillFiles = (name, code, meta = {}) => ({
  [`skills/${name}/code.ts`]: code,
  [`skills/${name}/meta.json`]: {
    description: `About ${name}`,
    inputSchema: { type: "object", properties: { n: { type: "number" } }, required: ["n"] },
    ...meta,
  },
});

/** A project with the tools above, and one reviewed skill. */
export const WITH_SKILL = {
  ...WITH_TOOLS,
  "skillwright.toml": 'tools = ["./tools.mjs"]\nskills_dir = "skills"\n',
  ...skillFiles(
    "quadruple",
    "const twice = await external_double(input);\nreturn external_double({ n: twice });\n",
  ),
};

/** What the tool `pay` has been called with. */
export function payments(directory) {
  const file = join(directory, "paid.txt");
  return existsSync(file) ? readFileSync(file, "utf8").trim().split("\n").map(Number) : [];
}

/** A provider on loopback whose model says these scripted words, and the environment that points the SDKs at it. */
export async function scriptedProvider(...answers) {
  const server = closedAfter(await startModelServer(...answers));
  const env = { ANTHROPIC_BASE_URL: server.url, ANTHROPIC_API_KEY: "test-key", OPENAI_BASE_URL: server.url };
  return { env, requests: server.requests };
}

export const script = (typescriptCode, more = {}) => ({
  calls: [{ name: "execute_typescript", input: { typescriptCode, ...more } }],
});
