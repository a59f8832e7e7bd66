import { Client, StreamableHTTPClientTransport } from "@modelcontextprotocol/client";
import { StdioClientTransport } from "@modelcontextprotocol/client/stdio";
import { CLI_COMMAND } from "./cli.ts";
import { closedAfter } from "./temp.ts";

/** The protocol before and after it lost its sessions. */
export const REVISIONS = ["2025-11-25", "2026-07-28"];

export const httpTransport = (url, headers = {}, options = {}) =>
  new StreamableHTTPClientTransport(new URL(`${url}/mcp`), { requestInit: { headers }, ...options });

/** Starts `skillwright mcp ...args`, with no model's key in its environment. */
export function cliTransport(cwd, args = []) {
  const [command, ...first] = CLI_COMMAND;
  return new StdioClientTransport({ command, args: [...first, "mcp", ...args], cwd, stderr: "ignore" });
}

/** The official client. With `answer`, it offers elicitation, and keeps each question's message in `asked`. */
export async function connect(transport, { revision = REVISIONS[0], answer } = {}) {
  const client = new Client(
    { name: "test", version: "1.0.0" },
    {
      capabilities: answer ? { elicitation: {} } : {},
      versionNegotiation: { mode: revision === REVISIONS[0] ? "legacy" : { pin: revision } },
    },
  );
  const asked = [];
  if (answer) {
    client.setRequestHandler("elicitation/create", ({ params }) => {
      asked.push(params.message);
      return answer(params);
    });
  }
  await closedAfter(client).connect(transport);

  /** Gives the result's text, with its `data` if that is JSON. */
  async function call(name, args = {}, { _meta, ...options } = {}) {
    const { content, isError = false } = await client.callTool({ name, arguments: args, _meta }, options);
    const text = content.map((part) => part.text).join("\n");
    try {
      return { isError, text, data: JSON.parse(content[0].text) };
    } catch {
      return { isError, text };
    }
  }
  const run = (typescriptCode, more = {}, options?) =>
    call("execute_typescript", { typescriptCode, ...more }, options);
  const read = async (uri) => (await client.readResource({ uri })).contents[0].text;
  return { client, asked, call, run, read };
}

export const accept = () => ({ action: "accept", content: { approved: true } });
