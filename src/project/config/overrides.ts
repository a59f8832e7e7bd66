import { parse, resolve } from "node:path";
import { split } from "shlex";
import type * as z from "zod";
import { usageError } from "../../core/errors.ts";
import { suggestNames } from "../../core/suggest.ts";
import { httpUrl, toMilliseconds } from "./fields.ts";
import type { Flags } from "./flags.ts";
import { isUrl, resolveSpec } from "./paths.ts";
import { Model, type Settings } from "./schema.ts";
import { isSet, notSet } from "./variables.ts";

type Sources = Pick<Settings, "apis" | "mcpServers">;

/** Overrides the file's settings with the flags. Paths in flags are relative to the current folder. */
export function applyFlags(settings: Settings, flags: Flags): Settings {
  const { timeout, memoryLimit, maxApiCalls: maxCalls, port, host, ioDir } = flags;
  const jwt = defined({
    authority: readFlag("--auth-authority", httpUrl, flags.authAuthority),
    audience: flags.authAudience,
    jwksUri: readFlag("--auth-jwks-uri", httpUrl, flags.authJwksUri),
  });
  return {
    ...settings,
    ...sourcesWith(settings, flags),
    model: readFlag("--model", Model, flags.model) ?? settings.model,
    selector: readFlag("--selector", Model, flags.selector) ?? settings.selector,
    // The file's options are for the file's selector, and another model may refuse them.
    selectorOptions: flags.selector && settings.selector ? undefined : settings.selectorOptions,
    io: ioDir === undefined ? settings.io : { ...settings.io, dir: resolve(ioDir) },
    limits: {
      ...settings.limits,
      ...defined({ timeout: timeout && toMilliseconds(timeout), memoryLimit, maxCalls }),
    },
    server: { ...settings.server, ...defined({ port, host }) },
    auth: Object.keys(jwt).length === 0 ? settings.auth : { ...settings.auth, tokens: undefined, ...jwt },
  };
}

const KEPT_RULES =
  "include exclude needsApproval readOnly trustHints required sessions maxSessions sessionTimeout maxConcurrentCalls".split(
    " ",
  );

/** A source that the file has too keeps its rules, such as which of its tools need approval. */
function sourcesWith(settings: Sources, { specs = [], mcp = [], auth = [] }: Flags): Sources {
  const apis = { ...settings.apis };
  const mcpServers = { ...settings.mcpServers };
  for (const [name, spec] of distinct(specs.map(readSpec))) apis[name] = { ...apis[name], spec };
  for (const [name, server] of distinct(mcp.map(readServer))) {
    const rules = Object.entries(mcpServers[name] ?? {}).filter(([key]) => KEPT_RULES.includes(key));
    mcpServers[name] = { ...Object.fromEntries(rules), ...server };
  }

  distinct<unknown>([...Object.entries(apis), ...Object.entries(mcpServers)]);

  const reached = Object.keys(mcpServers).filter((name) => mcpServers[name]?.url);
  for (const flag of auth) {
    const [name, token] = readAuth(flag, Object.keys(apis), reached);
    if (apis[name]) apis[name] = { ...apis[name], authEnv: token };
    else mcpServers[name] = { ...mcpServers[name], authEnv: token };
  }
  return { apis, mcpServers };
}

/** Without a name, a document is named after its file. */
function readSpec(argument: string): [string, string] {
  const [, name, spec = argument] = /^([\w.-]+)=(.+)$/.exec(argument) ?? [];
  if (!name && !isUrl(spec) && !/\.(ya?ml|json)$/i.test(spec)) {
    const advice = "Write an API as name=file or name=URL, and put a script in quotes.";
    throw usageError(`"${argument}" is not an OpenAPI document. ${advice}`);
  }
  return [name ?? parse(spec.replace(/\?.*/, "")).name, resolveSpec(".", spec)];
}

function readServer(flag: string): [string, Settings["mcpServers"][string]] {
  const [, name, target] = /^([\w.-]+)=\s*(\S.*)$/s.exec(flag) ?? [];
  if (!name || !target) throw usageError("--mcp takes name=URL or name='command and arguments'.");
  if (isUrl(target) && !URL.canParse(target)) throw usageError(`--mcp ${name}: This is not a URL.`);
  if (isUrl(target)) return [name, { url: target.trim() }];
  try {
    // On Windows a backslash is part of a path, and escapes nothing.
    const [command, ...args] = split(process.platform === "win32" ? target.replaceAll("\\", "\\\\") : target);
    return [name, { command, args }];
  } catch {
    throw usageError(`--mcp ${name}: The command has a quote that is never closed.`);
  }
}

function readAuth(flag: string, apis: readonly string[], servers: readonly string[]): [string, string] {
  const names = [...apis, ...servers];
  const candidates = apis.length > 0 ? apis : servers;
  const [, name = candidates.length === 1 ? candidates[0] : undefined, variable = flag] =
    /^([^:]+):(.+)$/.exec(flag) ?? [];
  if (names.length === 0) throw usageError("--auth needs an API, or an MCP server with a URL, to apply to.");
  if (name === undefined) throw usageError(`Say which source --auth is for, as in ${names[0]}:VARIABLE.`);
  if (!names.includes(name))
    throw usageError(`--auth: There is no source named ${name}. ${suggestNames(name, names)}`);
  if (!isSet(variable)) throw usageError(`--auth: ${notSet(variable)}`);
  return [name, process.env[variable] as string];
}

function readFlag<Value>(
  flag: string,
  schema: z.ZodType<Value>,
  given: string | undefined,
): Value | undefined {
  const parsed = schema.optional().safeParse(given);
  if (parsed.success) return parsed.data;
  throw usageError(`${flag}: ${parsed.error.issues[0]?.message}`);
}

function distinct<Source>(sources: [string, Source][]): [string, Source][] {
  const repeated = sources.find(([name], index) => sources.findIndex(([other]) => other === name) < index);
  if (repeated) throw usageError(`Two sources are named ${repeated[0]}. Give each a name of its own.`);
  return sources;
}

function defined<Fields extends object>(fields: Fields): Partial<Fields> {
  return Object.fromEntries(
    Object.entries(fields).filter(([, value]) => value !== undefined),
  ) as Partial<Fields>;
}
