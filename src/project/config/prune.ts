import { basename } from "node:path";
import { isTable, settingOf, suggestKey } from "./fields.ts";
import { SETTINGS } from "./schema.ts";
import { MCP_SERVER } from "./sources.ts";

type Table = Record<string, unknown>;

/** MCP clients' keys that share a name with ours but not its meaning: `timeout` is in seconds for some clients and in milliseconds for others. */
const CLIENTS_OWN: ReadonlySet<string> = new Set(["timeout", "auth", "oauth"]);

/** Matches a key that asks for approval, such as `requireApproval`, but not one that waives it, such as `autoApprove`. */
const ASKS_FOR_APPROVAL =
  /^((needs?|requires?|required|ask)_?(for_?)?(approv|confirm)|(approval|confirmation)_?(required|needed))/i;

/** Leaves out the sources that are switched off and, in an MCP client's file, all that only the client reads. */
export function prune(data: unknown, file: string): unknown {
  if (!isTable(data)) return data;
  const isClients = !/^skillwright\./i.test(basename(file)) && ("mcpServers" in data || "servers" in data);
  const pruneServer = (server: unknown): unknown => {
    const enabled = ifEnabled(server);
    return isClients && isTable(enabled) ? mapTable(enabled, ifOurs) : enabled;
  };

  return mapTable(data, (value, key) => {
    const setting = settingOf(key);
    // Some clients have a `sandbox` of their own, which names no engine.
    const isOurs =
      setting === "sandbox" ? isTable(value) && "engine" in value : Object.hasOwn(SETTINGS, setting);
    const isIgnored = isClients && !isOurs && !ASKS_FOR_APPROVAL.test(key);
    if (key === "$schema" || isIgnored) return undefined;
    if (setting === "mcpServers" && isTable(value)) return mapTable(value, pruneServer);
    if (setting === "apis" && isTable(value)) return mapTable(value, ifEnabled);
    return setting === "io" ? ifEnabled(value) : value;
  });
}

function ifEnabled(source: unknown): unknown {
  if (!isTable(source)) return source;
  if (source.disabled === true || source.enabled === false) return undefined;
  const isSwitch = (key: string): boolean => /^(en|dis)abled$/.test(key) && typeof source[key] === "boolean";
  return mapTable(source, (value, key) => (isSwitch(key) ? undefined : value));
}

/** A misspelled key stays, to be reported: ignoring `needs_aproval` would let calls run without approval. */
function ifOurs(value: unknown, key: string): unknown {
  if (CLIENTS_OWN.has(key)) return undefined;
  const isOurs = Object.hasOwn(MCP_SERVER, settingOf(key)) || ASKS_FOR_APPROVAL.test(key);
  return isOurs || (key.length > 3 && suggestKey(key, MCP_SERVER).startsWith("Did you")) ? value : undefined;
}

/** Drops the keys for which `change` gives `undefined`. */
function mapTable(given: Table, change: (value: unknown, key: string) => unknown): Table {
  const entries = Object.entries(given).map(([key, value]) => [key, change(value, key)]);
  return Object.fromEntries(entries.filter(([, value]) => value !== undefined));
}
