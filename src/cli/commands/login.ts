import { usageError } from "../../core/errors.ts";
import { suggestNames } from "../../core/suggest.ts";
import type { Flags } from "../../project/config/flags.ts";
import { loadConfig } from "../../project/config/index.ts";
import { accessTo } from "../../project/sources.ts";
import { logIn } from "../../sources/mcp/oauth/login.ts";
import type { McpToolsOptions } from "../../sources/mcp/settings.ts";
import { print, printJson } from "../output.ts";
import { createDebugOption } from "../project.ts";
import { note } from "../terminal.ts";

export async function login(name: string, flags: Flags): Promise<void> {
  const config = await loadConfig(flags, createDebugOption(flags));
  const servers = new Map(Object.entries(config.mcpServers).filter(([, { url }]) => url !== undefined));
  const server = servers.get(name);
  if (!server) {
    const advice =
      servers.size > 0 ? suggestNames(name, [...servers.keys()]) : "Add one, or pass --mcp name=URL.";
    throw usageError(`There is no MCP server with a url named ${name}. ${advice}`);
  }

  const options = { ...accessTo(config, server), name, connectTimeout: server.connectTimeout };
  const file = await logIn(options as McpToolsOptions, (url) => {
    if (flags.json) return printJson({ url });
    note(`To sign in to ${name}, open this address in a browser:`);
    print(url);
    note(
      "If the browser is on another machine, it ends at an address that it cannot load. Fetch that here, with curl.",
      "dim",
    );
  });
  if (flags.json) printJson({ source: name, file });
  else print(`Signed in to ${name}. To sign out, remove ${file}.`);
}
