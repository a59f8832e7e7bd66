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

export function createDebugLog(option?: DebugOption): DebugLog {
  const logger = (typeof option === "object" && option?.logger) || standardError;
  const isOn = (category: DebugCategory): boolean =>
    option && typeof option === "object" ? option[category] !== false : (option ?? category === "errors");

  return (category, message, meta) => {
    if (!isOn(category)) return;
    try {
      const line = `[skillwright:${category}] ${hideSecrets(message)}`;
      const written = logger[category === "errors" ? "error" : "debug"](line, withoutSecrets(meta) as Meta);
      Promise.resolve(written).catch(() => {});
    } catch {
      // A broken logger loses its line. It must not end the run or hide the error being logged.
    }
  };
}

/** Standard output stays free for results and protocols. */
function print(message: string, meta?: Meta): void {
  const text = JSON.stringify(meta, (_key, value) => (typeof value === "bigint" ? String(value) : value));
  // biome-ignore lint/suspicious/noConsole: this is the default logger.
  console.error("%s", meta ? `${message} ${text}` : message);
}

const standardError: Logger = { debug: print, info: print, warn: print, error: print };
