import { homedir } from "node:os";
import { basename, dirname, resolve } from "node:path";
import { fileURLToPath, pathToFileURL } from "node:url";
import { mapValues } from "./fields.ts";
import type { Settings } from "./schema.ts";

/** An editor keeps its config one folder below the workspace that the config speaks of. */
export function workspaceOf(directory: string): string {
  return /^\.(vscode|cursor)$/.test(basename(directory)) ? dirname(directory) : directory;
}

/** Makes every path absolute. A server starts in `workspace`, so that the paths in its arguments are relative to that. */
export function resolvePaths(settings: Settings, directory: string, workspace: string): Settings {
  const { database, skillsDir, tools, apis, mcpServers, io } = settings;
  return {
    ...settings,
    database: resolveDatabase(directory, database),
    skillsDir: skillsDir && resolvePath(directory, skillsDir),
    tools: tools.map((path) => resolvePath(directory, path)),
    apis: mapValues(apis, (api) => ({ ...api, spec: resolveSpec(directory, api.spec) })),
    mcpServers: mapValues(mcpServers, (server) => ({
      ...server,
      cwd: resolvePath(workspace, server.cwd ?? "."),
      envFile: server.envFile && resolvePath(workspace, server.envFile),
    })),
    io: io && { ...io, dir: resolvePath(directory, io.dir) },
  };
}

function resolvePath(directory: string, path: string): string {
  if (/^file:\/\//i.test(path)) return fileURLToPath(path);
  return resolve(directory, path.replace(/^~(?=$|[/\\])/, homedir));
}

export function isUrl(text: string): boolean {
  return /^https?:\/\//i.test(text);
}

export function resolveSpec(directory: string, spec: string): string {
  return isUrl(spec) ? spec : resolvePath(directory, spec);
}

/** A file becomes a whole `file:` URL, in which a folder's `#`, `?` or `%` is escaped. */
function resolveDatabase(directory: string, url: string): string {
  if (/^(libsql:|https?:|(file:)?:memory:$)/i.test(url)) return url.replace(/^file:/i, "");
  return pathToFileURL(resolvePath(directory, url.replace(/^file:(?!\/\/)/i, ""))).href;
}
