import * as z from "zod";
import type { DebugOption } from "../core/debug.ts";
import { configError } from "../core/errors.ts";
import { DEFAULT_LIMITS } from "../core/limits.ts";
import { suggestNames } from "../core/suggest.ts";

/** All tools, none, or those that a name or glob matches, with or without the source's prefix. */
export type ToolSelector = boolean | string | readonly string[];

export interface SourceOptions {
  /** Each tool is named `<name>_<operation>`. Only `fileTools` has a default, "files". */
  name: string;
  /** @default true */
  include?: ToolSelector;
  /** Wins over `include`. @default false */
  exclude?: ToolSelector;
  /** @default false */
  needsApproval?: ToolSelector;
  /** The tools that have no side effects. @default false */
  readOnly?: ToolSelector;
  /** Takes `GET`, `HEAD` and `readOnlyHint` to mean `readOnly`. @default false, but true for `fileTools` */
  trustHints?: boolean;
  /** If it cannot be opened, resolves with an `error` and no tools, and retries in the background. @default false */
  optional?: boolean;
  /** Milliseconds for one call. @default 60_000 */
  timeout?: number;
  debug?: DebugOption;
}

export interface RemoteOptions extends SourceOptions {
  /** Milliseconds to connect and list the tools, or to fetch the document. @default 30_000 */
  connectTimeout?: number;
  /** @default 32 MB */
  maxResponseBytes?: number;
  /** Calls past this number, from all scripts together, wait their turn. @default 8 for OpenAPI, and no limit for MCP */
  maxConcurrentCalls?: number;
}

const selector = z.union([z.boolean(), z.string().transform((name) => [name]), z.array(z.string())], {
  error: "Expected true, false or a list of names",
});
const milliseconds = z.int32().positive();

export const sourceOptions = z.strictObject({
  name: z.string().min(1),
  include: selector.default(true),
  exclude: selector.default(false),
  needsApproval: selector.default(false),
  readOnly: selector.default(false),
  trustHints: z.boolean().default(false),
  optional: z.boolean().default(false),
  timeout: milliseconds.default(60_000),
  debug: z.custom<DebugOption>().optional(),
});

export const remoteOptions = sourceOptions.extend({
  connectTimeout: milliseconds.default(30_000),
  maxResponseBytes: z.int().positive().default(DEFAULT_LIMITS.maxValueBytes),
  maxConcurrentCalls: z.int().positive().optional(),
});

export type Settings = z.output<typeof sourceOptions> & Pick<RemoteOptions, "maxConcurrentCalls">;
export type RemoteSettings = z.output<typeof remoteOptions>;

export const httpUrl = z
  .preprocess(
    (url) => (url instanceof URL ? url.href : url),
    z.url({ protocol: /^https?$/, error: "Expected a URL that starts with http:// or https://" }),
  )
  .transform((url) => new URL(url))
  .refine((url) => !url.username && !url.password, "Give the user and password as auth, not in the URL");

/** The message names options but never their values, which may be credentials. */
export function parseOptions<Schema extends z.ZodObject>(
  schema: Schema,
  options: unknown,
  factory: string,
): z.output<Schema> {
  const parsed = schema.safeParse(options);
  if (parsed.success) return parsed.data;
  const problems = parsed.error.issues.flatMap((issue) => {
    if (issue.code !== "unrecognized_keys") return `${issue.path.join(".") || "options"}: ${issue.message}.`;
    return issue.keys.map(
      (key) => `There is no option ${key}. ${suggestNames(key, Object.keys(schema.shape))}`,
    );
  });
  throw configError(`${factory}: ${problems.join(" ")}`);
}
