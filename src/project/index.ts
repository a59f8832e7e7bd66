import type { CodeModeConfig } from "../code-mode/config.ts";
import { once } from "../core/async.ts";
import { createDebugLog, type DebugLog, type DebugOption } from "../core/debug.ts";
import type { SkillStorage } from "../domain/storage.ts";
import type { Tool } from "../domain/tool.ts";
import type { SkillsConfig } from "../skills/code-mode-with-skills.ts";
import type { ToolSource } from "../sources/source.ts";
import type { Flags } from "./config/flags.ts";
import { type Config, loadConfig } from "./config/index.ts";
import { openDriver } from "./driver.ts";
import { hasDatabase, openStorage, skillOptions } from "./library.ts";
import { type Models, openModels } from "./models.ts";
import { openSources, type Reporter, type SourcesSetup } from "./sources.ts";
import { importTools } from "./tool-modules.ts";

/** What a config describes. Each part is opened, and its code loaded, when it is first asked for. */
export interface Project {
  readonly config: Config;
  readonly debug: DebugOption;
  readonly log: DebugLog;
  /** The trust policy and the selection's settings. The storage has the trust strategy. */
  readonly skills: Omit<SkillsConfig, "storage">;
  /** The modules' tools, and those that the sources have at this moment. */
  tools(): Promise<Tool[]>;
  /** Every source, whether up or down. */
  sources(): Promise<ToolSource[]>;
  /** The tools and their sources, with the limits and the engine. */
  codeMode(): Promise<CodeModeConfig>;
  /** With `skills_dir` as its reviewed set. It makes the database if there is none. */
  storage(): Promise<SkillStorage>;
  /** Makes no database. Without one, the reviewed skills are held in memory; without those too, there is no storage. */
  existingStorage(): Promise<SkillStorage | undefined>;
  models(): Promise<Models>;
  close(): Promise<void>;
}

export interface ProjectOptions extends Pick<SourcesSetup, "debug" | "readyBy" | "isInspecting"> {
  reporter: Reporter;
}

export async function openProject(flags: Flags, options: ProjectOptions): Promise<Project> {
  const { debug, reporter } = options;
  const config = await loadConfig(flags, debug);
  const opened: Promise<{ close(): Promise<void> } | undefined>[] = [];

  function closeLater<Part extends { close(): Promise<void> }>(opening: Promise<Part>): Promise<Part> {
    // A part that fails to open is reported by whoever asked for it.
    opened.push(opening.catch(() => undefined));
    return opening;
  }

  const modules = once(() => importTools(config, reporter));
  const driver = once(() => openDriver(config));
  const sources = once(async () => openSources(config, { ...options, closeLater }));
  const tools = async (): Promise<Tool[]> => {
    const [own, started] = await Promise.all([modules(), sources()]);
    return [...own, ...started.flatMap((source) => source.tools)];
  };
  const storage = once(() => closeLater(openStorage(config, config.database, reporter)));
  const memoryStorage = once(() => closeLater(openStorage(config, ":memory:", reporter)));

  return {
    config,
    debug,
    log: createDebugLog(debug),
    skills: skillOptions(config),
    tools,
    sources,
    codeMode: async () => ({
      ...config.limits,
      driver: await driver(),
      tools: await tools(),
      sources: await sources(),
      debug,
    }),
    storage,
    async existingStorage() {
      if (hasDatabase(config)) return storage();
      return config.skillsDir === undefined ? undefined : memoryStorage();
    },
    models: once(() => openModels(config)),
    async close() {
      await Promise.allSettled(opened.map(async (opening) => (await opening)?.close()));
    },
  };
}
