import { existsSync } from "node:fs";
import { mkdir, readFile, writeFile } from "node:fs/promises";
import { join } from "node:path";
import { fileURLToPath } from "node:url";
import { ToolError, toolDefinition } from "skillwright";
import * as z from "zod";

const root = fileURLToPath(new URL("../..", import.meta.url));

const NAME = String.raw`(@\w[\w.-]*/)?\w[\w.-]*`;
const packageName = z.string().regex(new RegExp(`^${NAME}$`), "Not the name of an npm package");
const location = z.string().regex(new RegExp(`^node_modules/${NAME}(/node_modules/${NAME})*$`));
const ranges = z.record(z.string(), z.string()).default({});

/** Looks in each enclosing node_modules, as Node does. */
function locate(name, from) {
  const steps = from ? from.split("/") : [];
  for (let depth = steps.length; depth >= 0; depth--) {
    const candidate = [...steps.slice(0, depth), "node_modules", name].join("/");
    if (existsSync(join(root, candidate, "package.json"))) return candidate;
  }
  return undefined;
}

export const readPackage = toolDefinition({
  name: "read_package",
  description:
    "Reads the package.json of a package installed in node_modules. Gives null if it is not installed.",
  inputSchema: z.object({
    name: packageName,
    from: location
      .optional()
      .describe("The location of the package that depends on it, which decides the copy"),
  }),
  outputSchema: z
    .looseObject({
      name: z.string(),
      version: z.string(),
      location: z.string(),
      license: z.unknown().optional().describe("Usually an SPDX expression"),
      dependencies: ranges,
      optionalDependencies: ranges,
      peerDependencies: ranges,
    })
    .nullable(),
  readOnly: true,
}).server(async ({ name, from }) => {
  const found = locate(name, from);
  if (!found) return null;
  return { ...JSON.parse(await readFile(join(root, found, "package.json"), "utf8")), location: found };
});

export const writeNotice = toolDefinition({
  name: "write_notice",
  description: "Writes a package's licence notice to a file in .skillwright/notices.",
  inputSchema: z.object({ name: packageName, text: z.string().max(100_000) }),
  outputSchema: z.object({ file: z.string() }),
  needsApproval: true,
}).server(async ({ name, text }) => {
  if (!locate(name)) throw new ToolError(`${name} is not installed.`);
  const file = `.skillwright/notices/${name.replace("/", "+")}.txt`;
  await mkdir(join(root, ".skillwright/notices"), { recursive: true });
  await writeFile(join(root, file), text);
  return { file };
});

export default [readPackage, writeNotice];
