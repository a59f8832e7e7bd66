import { existsSync } from "node:fs";
import { basename, dirname, join } from "node:path";
import { parse } from "smol-toml";
import { SkillwrightError, usageError } from "../../core/errors.ts";
import { createFile } from "../../core/files.ts";
import { MODELS } from "../../domain/models.ts";
import type { Flags } from "../../project/config/flags.ts";
import { CONFIG_FILES } from "../../project/config/index.ts";
import { workspaceOf } from "../../project/config/paths.ts";
import { loadEnvFile } from "../../project/env-file.ts";
import { print, printJson } from "../output.ts";
import { createDebugOption } from "../project.ts";

const ANTHROPIC_MODELS = `# The key comes from ANTHROPIC_API_KEY, in the environment or in a .env file beside this one.
# Other providers: "openai:…", and "openai-chat:…" with OPENAI_BASE_URL.
model = "anthropic:${MODELS.anthropic.main}"
selector = "anthropic:${MODELS.anthropic.selector}"`;

const OPENAI_MODELS = `# The key comes from OPENAI_API_KEY, in the environment or in a .env file beside this one.
# Other providers: "anthropic:…", and "openai-chat:…" with OPENAI_BASE_URL.
model = "openai:${MODELS.openai.main}"
selector = "openai:${MODELS.openai.selector}"`;

export async function init(folder: string | undefined, flags: Flags): Promise<void> {
  const { config, json } = flags;
  if (folder !== undefined && config !== undefined) throw usageError("Give a folder or --config, not both.");
  const file = config ?? join(folder ?? ".", "skillwright.toml");
  const directory = dirname(file);
  // A new skillwright.toml would be read in place of any of the others.
  const configFiles = config === undefined ? CONFIG_FILES.map((name) => join(directory, name)) : [file];
  const existing = configFiles.find((path) => existsSync(path));
  if (existing)
    throw new SkillwrightError("AlreadyExists", `${existing} already exists, so nothing was written.`);

  await loadEnvFile(workspaceOf(directory), createDebugOption(flags));
  const usesOpenAI = Boolean(process.env.OPENAI_API_KEY) && !process.env.ANTHROPIC_API_KEY;
  const tools = join(directory, "tools.mjs");
  const toml = configTemplate({ usesOpenAI, hasTools: !existsSync(tools) });
  const files = {
    [file]: file.endsWith(".json") ? `${JSON.stringify(parse(toml), undefined, 2)}\n` : toml,
    [tools]: TOOLS_TEMPLATE,
    [join(directory, "skills", ".gitkeep")]: "",
    // The config suggests keeping the key in .env, and the folder is meant for git.
    [join(directory, ".gitignore")]: "node_modules\n.env\n",
  };
  const created = Object.entries(files).flatMap(([path, text]) => (createFile(path, text) ? path : []));
  if (json) printJson({ created });
  else {
    for (const path of created) print(`Created ${path}`);
    showNextSteps(file, created.includes(tools), usesOpenAI);
  }
}

function showNextSteps(file: string, hasTools: boolean, usesOpenAI: boolean): void {
  const flag = CONFIG_FILES.includes(basename(file)) ? "" : ` --config ${basename(file)}`;
  const script = hasTools ? 'external_countWords({ text: "one two" })' : "1 + 1";
  print(dirname(file) === "." ? "\nNext:" : `\nNext, in ${dirname(file)}:`);
  print(`  skillwright eval${flag} '${script}'`);
  print(
    `  skillwright chat${flag}    # needs ${usesOpenAI ? "OPENAI" : "ANTHROPIC"}_API_KEY, which may be in .env`,
  );
  print(`  skillwright serve${flag}`);
}

/** Without `hasTools`, a `tools.mjs` was there already. It is the user's own code, so the config does not load it. */
function configTemplate({ usesOpenAI, hasTools }: { usesOpenAI: boolean; hasTools: boolean }): string {
  return `${usesOpenAI ? OPENAI_MODELS : ANTHROPIC_MODELS}

# Paths are relative to this file.
database = "file:.skillwright/data.db"
skills_dir = "skills"
${hasTools ? "" : "# "}tools = ["./tools.mjs"]

# [mcp_servers.memory]
# command = "npx"
# args = ["-y", "@modelcontextprotocol/server-memory"]
# needs_approval = ["delete_*"]

# [apis.petstore]
# spec = "petstore.yaml"
# auth_env = "PETSTORE_TOKEN"

# Lets scripts read and write files in one folder.
# [io]
# dir = "files"

# Needed to serve other machines: tenant = token.
# [auth.tokens]
# acme = "\${ACME_TOKEN}"
`;
}

/** It imports nothing, so it works in a folder where no package is installed. */
const TOOLS_TEMPLATE = `// Scripts call each tool as external_<name>(input).
// With skillwright installed here, toolDefinition() makes the same objects from Zod schemas.
export default [
  {
    name: "countWords",
    description: "Counts the words in a text",
    inputSchema: { type: "object", properties: { text: { type: "string" } }, required: ["text"] },
    outputSchema: { type: "object", properties: { words: { type: "integer" } }, required: ["words"] },
    readOnly: true,
    execute: ({ text }) => ({ words: text.match(/\\S+/g)?.length ?? 0 }),
  },
];
`;
