/** What an MCP client such as Claude Code does: starts the server, and sends it a script. No key is needed. */
import { fileURLToPath } from "node:url";
import { Client } from "@modelcontextprotocol/client";
import { StdioClientTransport } from "@modelcontextprotocol/client/stdio";

const path = (relative) => fileURLToPath(new URL(relative, import.meta.url));
const args = [path("../dist/cli/main.js"), "mcp", "--config", path("skillwright.toml")];

const client = new Client({ name: "example", version: "1.0.0" });
await client.connect(new StdioClientTransport({ command: process.execPath, args }));

const typescriptCode = `const orders = await external_list_orders({ customer: "ada" });
return orders.reduce((sum, order) => sum + order.total, 0);`;
const { content } = await client.callTool({ name: "execute_typescript", arguments: { typescriptCode } });
console.log(content[0].text);

await client.close();
