import { hideSecrets, withoutSecrets } from "./secrets.ts";

export type DebugCategory =
  | "request"
  | "provider"
  | "output"
  | "middleware"
  | "tools"
  | "agentLoop"
  | "config"
  | "errors"
  | "sandbox"
  | "skills";

type Meta = Record<string, unknown>;

export type Logger = Record<"debug" | "info" | "warn" | "error", (message: string, meta?: Meta) => unknown>;

/** Unset logs errors only, and `false` nothing. In an object, the categories left out are on. */
export type DebugOption = boolean | ({ logger?: Logger } & Partial<Record<DebugCategory, boolean>>);

export type DebugLog = (category: DebugCategory, message: string, meta?: Meta) => void;

/** Past this many, a logger is given no new warnings. Their text may come from outside. */
const MAX_WARNINGS = 1000;

const warned = new WeakMap<Logger, Set<string>>();

export function createDebugLog(option?: DebugOption): DebugLog {
  return (category, message, meta) => {
    if (!isOn(option, category)) return;
    write(loggerOf(option), category === "errors" ? "error" : "debug", category, message, meta);
  };
}

/** For a mistake in a program that does not stop it. It is logged where errors are, once for each logger. */
export function warnOnce(option: DebugOption | undefined, message: string): void {
  const logger = loggerOf(option);
  const given = warned.get(logger) ?? new Set();
  if (!isOn(option, "errors") || given.has(message) || given.size >= MAX_WARNINGS) return;
  warned.set(logger, given.add(message));
  write(logger, "warn", "config", message);
}

function loggerOf(option: DebugOption | undefined): Logger {
  return (typeof option === "object" && option?.logger) || standardError;
}

function isOn(option: DebugOption | undefined, category: DebugCategory): boolean {
  return option && typeof option === "object"
    ? option[category] !== false
    : (option ?? category === "errors");
}

function write(
  logger: Logger,
  level: keyof Logger,
  category: DebugCategory,
  message: string,
  meta?: Meta,
): void {
  try {
    const line = `[skillwright:${category}] ${hideSecrets(message)}`;
    Promise.resolve(logger[level](line, withoutSecrets(meta) as Meta)).catch(() => {});
  } catch {
    // A broken logger loses its line. It must not end the run or hide the error being logged.
  }
}

/** Standard output stays free for results and protocols. */
function print(message: string, meta?: Meta): void {
  const text = JSON.stringify(meta, (_key, value) => (typeof value === "bigint" ? String(value) : value));
  // biome-ignore lint/suspicious/noConsole: this is the default logger.
  console.error("%s", meta ? `${message} ${text}` : message);
}

const standardError: Logger = { debug: print, info: print, warn: print, error: print };
