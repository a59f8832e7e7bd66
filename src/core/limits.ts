import { configError, SkillwrightError } from "./errors.ts";

/** What one script, with the skills that it calls, may use. */
export interface Limits {
  /** Milliseconds. Time spent waiting for a person or for a free sandbox does not count. @default 30_000 */
  timeout: number;
  /** Megabytes for each running script, the engine's own 5 MB included. The engine needs at least 16. @default 128 */
  memoryLimit: number;
  /** @default 1000 */
  maxCalls: number;
  /** Calls past this number wait for a free place. @default 32 */
  maxConcurrentCalls: number;
  /** @default 8 */
  maxSkillDepth: number;
  /** @default 256 KB */
  maxSourceBytes: number;
  /** For one argument or result, as JSON. @default 32 MB */
  maxValueBytes: number;
  /** For all arguments and results together. @default 128 MB */
  maxTransferBytes: number;
  /** @default 64 KB */
  maxLogBytes: number;
  /** The model sees only the start of a longer result. @default 24_000 */
  maxResultChars: number;
}

const KB = 1024;
const MB = 1024 * KB;
/** Timers treat longer delays as 1 ms. */
export const LARGEST_LIMIT = 2 ** 31 - 1;

export const DEFAULT_LIMITS: Readonly<Limits> = {
  timeout: 30_000,
  memoryLimit: 128,
  maxCalls: 1000,
  maxConcurrentCalls: 32,
  maxSkillDepth: 8,
  maxSourceBytes: 256 * KB,
  maxValueBytes: 32 * MB,
  maxTransferBytes: 128 * MB,
  maxLogBytes: 64 * KB,
  maxResultChars: 24_000,
};

const MAY_BE_ZERO: ReadonlySet<keyof Limits> = new Set(["maxCalls", "maxSkillDepth", "maxLogBytes"]);

export function resolveLimits(options: Partial<Limits>): Limits {
  const limits = { ...DEFAULT_LIMITS };
  for (const key of Object.keys(limits) as (keyof Limits)[]) {
    const value = options[key] ?? limits[key];
    const least = MAY_BE_ZERO.has(key) ? 0 : 1;
    if (typeof value !== "number" || !(value >= least && value <= LARGEST_LIMIT)) {
      throw configError(`${key} must be a number from ${least} to ${LARGEST_LIMIT}, not ${String(value)}.`);
    }
    limits[key] = Math.floor(value);
  }
  return limits;
}

export function timeoutError({ timeout }: Limits): SkillwrightError {
  return new SkillwrightError(
    "TimeoutError",
    `The script timed out after ${timeout} ms. Do less in one script.`,
  );
}

export function memoryError({ memoryLimit }: Pick<Limits, "memoryLimit">): SkillwrightError {
  const message = `The script ran out of memory at its limit of ${memoryLimit} MB. Keep less data at once.`;
  return new SkillwrightError("MemoryLimitError", message);
}

export function callLimitError({ maxCalls }: Limits): SkillwrightError {
  const message = `The script passed the limit of ${maxCalls} calls. Do the work in smaller parts.`;
  return new SkillwrightError("CallLimitError", message);
}

/** The error, if any, for a value of `bytes` that brings what has passed into or out of the sandbox to `total`. */
export function sizeError(
  limits: Limits,
  label: string,
  bytes: number,
  total: number,
): SkillwrightError | undefined {
  if (bytes > limits.maxValueBytes) {
    const sizes = `${formatBytes(bytes)}, over the limit of ${formatBytes(limits.maxValueBytes)}`;
    return new SkillwrightError(
      "ValueLimitError",
      `${label} is ${sizes} for one value. Work on less at a time.`,
    );
  }
  if (total <= limits.maxTransferBytes) return undefined;
  const limit = formatBytes(limits.maxTransferBytes);
  return new SkillwrightError(
    "TransferLimitError",
    `The script's values passed the limit of ${limit} in all. Move less data.`,
  );
}

export function formatBytes(bytes: number): string {
  if (bytes < KB) return `${bytes} bytes`;
  const [size, unit] = bytes < MB ? [bytes / KB, "KB"] : [bytes / MB, "MB"];
  return `${Number(size.toFixed(1))} ${unit}`;
}

/** Checks an option that is a number from 1 up, and may be `Infinity`. */
export function checkPositive(option: string, value: unknown): number {
  if (typeof value === "number" && value >= 1) return value;
  throw configError(`${option} must be a number from 1 up, not ${String(value)}.`);
}

/** `setTimeout`, except that a delay too long for a timer never ends. */
export function startTimer(delay: number, onTimeout: () => void): ReturnType<typeof setTimeout> | undefined {
  return delay > LARGEST_LIMIT ? undefined : setTimeout(onTimeout, delay);
}
