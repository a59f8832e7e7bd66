import { MODELS } from "../domain/models.ts";

const ANTHROPIC_MODELS = `# The key comes from ANTHROPIC_API_KEY. Other providers: "openai:…", and "openai-chat:…" with OPENAI_BASE_URL.
model = "anthropic:${MODELS.anthropic.main}"
selector = "anthropic:${MODELS.anthropic.selector}"`;

const OPENAI_MODELS = `# The key comes from OPENAI_API_KEY. Other providers: "anthropic:…", and "openai-chat:…" with OPENAI_BASE_URL.
model = "openai:${MODELS.openai.main}"
selector = "openai:${MODELS.openai.selector}"`;

/** Without `hasTools`, the module of that name is someone's own, and is not to be run unasked. */
export function configTemplate({ usesOpenAI, hasTools }: { usesOpenAI: boolean; hasTools: boolean }): string {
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
export const TOOLS_TEMPLATE = `// Scripts call each tool as external_<name>(input).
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
