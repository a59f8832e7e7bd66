import { resolve } from "node:path";
import type { DebugOption } from "../core/debug.ts";
import { configError, describeError } from "../core/errors.ts";
import { hasOwnAuth, LOGINS_FOLDER, type McpToolsOptions } from "../sources/mcp/settings.ts";
import type { Source, ToolSource } from "../sources/source.ts";
import type { KeyPath } from "./config/document.ts";
import { mapValues } from "./config/fields.ts";
import type { Config } from "./config/index.ts";
import { isUrl } from "./config/paths.ts";
import { readEnvFile } from "./env-file.ts";

type Server = Config["mcpServers"][string];

const CONFIG_ERRORS: ReadonlySet<string> = new Set([
  "ConfigError",
  "UsageError",
  "SpecError",
  "EncodingError",
]);

/** An environment variable that lists the config files of this process's skillwright ancestors. */
const PARENT_CONFIGS = "SKILLWRIGHT_PARENT_CONFIGS";

export interface SourcesSetup {
  debug: DebugOption;
  reporter: Reporter;
  /** The `performance.now()` at which to stop waiting for sources that are not required. By default there is none. */
  readyBy?: number;
  /** A source that fails to start is given with its error, even if it is required. */
  isInspecting?: boolean;
  /** Is handed each source before it has started, so that one which never answers can be closed. */
  closeLater(source: Promise<ToolSource>): void;
}

/** Opens them all at once. One that is down is reported and tried again later, unless it is `required`. */
export function openSources(config: Config, setup: SourcesSetup): Promise<ToolSource[]> {
  const { debug, readyBy, reporter, closeLater } = setup;

  async function open(path: KeyPath, creating: Promise<Source>): Promise<ToolSource> {
    closeLater(creating.then(({ view }) => view));
    try {
      const source = await creating;
      const maxWait = readyBy && Math.max(0, readyBy - performance.now());
      const starting = reporter.withProgress(String(path.at(-1)), () => source.start(maxWait));
      return await (setup.isInspecting ? starting.catch(() => source.view) : starting);
    } catch (error) {
      const { name, message } = describeError(error);
      if (!CONFIG_ERRORS.has(name)) throw error;
      throw config.errorAt(path, message.replace(/^\w+Tools: /, ""));
    }
  }

  const { apis, mcpServers, io } = config;
  const parentConfigs = parentConfigsOf(config);
  return Promise.all([
    ...Object.keys(apis).map((name) => open(["apis", name], createApi(config, name, debug))),
    ...Object.keys(mcpServers).map((name) =>
      open(["mcpServers", name], createServer(config, name, parentConfigs, debug)),
    ),
    ...(io ? [open(["io"], createFolder(io, debug))] : []),
  ]);
}

async function createApi(config: Config, name: string, debug: DebugOption): Promise<Source> {
  const { createOpenApiSource } = await import("../sources/openapi/index.ts");
  const { auth, authEnv, required, frozenParams, ...api } = config.apis[name] as Config["apis"][string];
  return createOpenApiSource({
    ...api,
    name,
    auth: authEnv ?? auth,
    frozenParams: { ...config.frozenParams, ...frozenParams },
    // A file that cannot be read is a mistake, not an outage.
    optional: !required && isUrl(api.spec),
    debug,
  });
}

async function createServer(
  config: Config,
  name: string,
  parentConfigs: string,
  debug: DebugOption,
): Promise<Source> {
  const { createMcpSource } = await import("../sources/mcp/index.ts");
  const server = config.mcpServers[name] as Server;
  const { command, args, env, envFile, cwd, url, headers, auth, authEnv, oauth, type, required, ...rules } =
    server;
  const place =
    url === undefined
      ? {
          command,
          args,
          cwd,
          env: { ...(await environmentOf(server, debug)), [PARENT_CONFIGS]: parentConfigs },
        }
      : accessTo(config, server);
  return createMcpSource({ ...rules, ...place, name, optional: !required, debug } as McpToolsOptions);
}

/** The options with which a server is reached over HTTP. One that has no credentials uses a stored sign-in, if there is any. */
export function accessTo(
  { directory }: Config,
  { url, headers, auth, authEnv, oauth }: Server,
): Partial<McpToolsOptions> {
  const access = { url, headers, auth: authEnv ?? auth };
  if (!oauth && hasOwnAuth(access)) return access;
  return { ...access, oauth: { ...oauth, directory: resolve(directory, LOGINS_FOLDER) } };
}

async function environmentOf(
  { env = {}, envFile }: Server,
  debug: DebugOption,
): Promise<NodeJS.Dict<string>> {
  const fromFile = envFile && (await readEnvFile(envFile, debug));
  return { ...fromFile, ...mapValues(env, (value) => value ?? undefined) };
}

/** A client's file often lists skillwright, with that same file as its config. Each copy would start another. */
function parentConfigsOf({ file }: Config): string {
  const above = process.env[PARENT_CONFIGS]?.split("\n") ?? [];
  if (file === undefined) return above.join("\n");
  if (!above.includes(resolve(file))) return [...above, resolve(file)].join("\n");
  throw configError(
    `${file} has skillwright start itself. Keep the servers that it should use in another file.`,
  );
}

async function createFolder(
  { dir, maxBytes, ...io }: NonNullable<Config["io"]>,
  debug: DebugOption,
): Promise<Source> {
  const { createFileSource } = await import("../sources/files/index.ts");
  return createFileSource({ ...io, directory: dir, maxTotalBytes: maxBytes, debug });
}

/** How a project shows the user warnings and progress. */
export interface Reporter {
  warn(text: string): void;
  withProgress<Result>(subject: string, work: () => Promise<Result>): Promise<Result>;
}
