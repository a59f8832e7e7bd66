import * as z from "zod";
import { suggestNames } from "../../core/suggest.ts";
import { MODELS } from "../../domain/models.ts";
import { TRUST_LEVELS } from "../../domain/trust.ts";
import { boolean, count, httpUrl, numeric, port, positive, seconds, table, text, texts } from "./fields.ts";
import { Api, frozenParams, Io, McpServer } from "./sources.ts";

const PROVIDERS = ["anthropic", "openai", "openai-chat"] as const;

export interface ModelName {
  provider: (typeof PROVIDERS)[number];
  name: string;
}

/** Only the first colon divides, since a model's own name may have one, as in `openai-chat:qwen3:8b`. */
export const Model = z.string().transform((given, context): ModelName => {
  const [, prefix = "", name = ""] = /^([^:]+):(.+)$/.exec(given.trim()) ?? [];
  const provider = PROVIDERS.find((known) => known === prefix);
  if (provider) return { provider, name: name.trim() };
  context.addIssue(
    prefix
      ? `There is no provider named ${prefix}. ${suggestNames(prefix, PROVIDERS)}`
      : `Write provider:name, as in "anthropic:${MODELS.anthropic.main}". The providers are ${PROVIDERS.join(", ")}.`,
  );
  return z.NEVER;
});

const LIMITS = {
  timeout: seconds.optional(),
  memoryLimit: numeric(z.int().min(1).max(2048)).optional(),
  maxCalls: count.optional(),
  maxConcurrentCalls: positive.optional(),
  maxSkillDepth: count.optional(),
  maxSourceBytes: positive.optional(),
  maxValueBytes: positive.optional(),
  maxTransferBytes: positive.optional(),
  maxLogBytes: count.optional(),
  maxResultChars: positive.optional(),
  maxStubTokens: count.optional(),
  maxRequestStubTokens: count.optional(),
};

// Beside another engine the Worker's keys are left unused, so that one file can take its engine from a variable.
const Sandbox = table({
  engine: z.enum(["quickjs", "v8", "cloudflare"]).optional(),
  workerUrl: httpUrl.optional(),
  authorization: z.string().optional(),
}).superRefine((sandbox, context) => {
  const refuse = (key: string, message: string): void =>
    context.addIssue({ code: "custom", path: [key], message });
  if (sandbox.workerUrl && !sandbox.engine) refuse("workerUrl", 'This needs engine = "cloudflare" too.');
  for (const key of ["workerUrl", "authorization"] as const)
    if (sandbox.engine === "cloudflare" && !sandbox[key]) refuse(key, "The cloudflare engine needs this.");
});

const Threshold = table({ executions: count, successRate: numeric(z.number().min(0).max(1)) });

const Trust = table({
  strategy: z.enum(["default", "relaxed", "always", "custom"]).optional(),
  initialLevel: z.enum(TRUST_LEVELS).optional(),
  provisional: Threshold.optional(),
  trusted: Threshold.optional(),
  minLevel: z.enum(TRUST_LEVELS).optional(),
  below: z.enum(["approve", "refuse"]).optional(),
})
  .refine(({ minLevel, below }) => minLevel || !below, {
    path: ["below"],
    error: "This needs min_level too.",
  })
  .refine(
    ({ strategy = "custom", initialLevel, provisional, trusted }) =>
      strategy === "custom" || !(initialLevel || provisional || trusted),
    { path: ["strategy"], error: 'With initial_level, provisional or trusted, this must be "custom".' },
  );

const Skills = table({
  maxSkillsInContext: count.optional(),
  selectorTimeout: seconds.optional(),
  rememberRequests: boolean.optional(),
  runFirst: boolean.optional(),
  focus: boolean.optional(),
  autoSave: boolean.optional(),
  asTools: boolean.optional(),
});

const AT_THE_TOP = "This key belongs at the top of the file, before any [table].";

const Tokens = z
  .record(z.string(), text.regex(/^[!-~]*$/, "A token is printable ASCII with no spaces."))
  .superRefine((tokens, context) => {
    const all = Object.values(tokens);
    if (all.length === 0) context.addIssue("Give at least one tenant a token.");
    if (new Set(all).size < all.length) context.addIssue("Two tenants have the same token.");
    // A setting that is added at the end of a file falls into its last table, and would be a token that anyone can guess.
    for (const key of Object.keys(tokens).filter((name) =>
      /^(model|selector|database|skills_dir)$/.test(name),
    ))
      context.addIssue({ code: "custom", path: [key], message: AT_THE_TOP });
  });

const Auth = table({
  tokens: Tokens.optional(),
  authority: httpUrl.optional(),
  audience: text.optional(),
  jwksUri: httpUrl.optional(),
  tenantClaim: text.optional(),
  adminScope: text.optional(),
}).refine(({ tokens, ...jwt }) => !tokens || Object.keys(jwt).length === 0, {
  path: ["tokens"],
  error: "Use either these tokens or JWTs from an authority, not both.",
});

const Origin = httpUrl.refine(
  (url) => !/\/\/.*\//.test(url),
  'An origin has no path, as in "https://app.example.com".',
);

const SERVER = {
  port: port.optional(),
  host: text.optional(),
  cors: texts.pipe(z.array(Origin)).optional(),
  maxBodyBytes: positive.optional(),
  maxDepth: positive.optional(),
  requestsPerMinute: positive.optional(),
  maxRuns: positive.optional(),
  maxRunsPerTenant: positive.optional(),
  reconnectGrace: seconds.optional(),
  shutdownGrace: seconds.optional(),
  approvalTtl: seconds.optional(),
  retentionDays: positive.optional(),
};

const tokenCount = numeric(z.int().min(1));

export const SETTINGS = {
  model: Model.optional(),
  selector: Model.optional(),
  systemPrompt: z.string().optional(),
  maxTokens: positive.optional(),
  temperature: numeric(z.number().min(0)).optional(),
  modelOptions: z.record(z.string(), z.unknown()).optional(),
  selectorOptions: z.record(z.string(), z.unknown()).optional(),
  maxIterations: positive.optional(),
  contextTokens: positive.optional(),
  toolTimeout: seconds.optional(),
  modelTimeout: seconds.optional(),
  runTimeout: seconds.optional(),
  maxTokensPerRun: tokenCount.optional(),
  maxTokensPerDay: tokenCount.optional(),
  directTools: z
    .union([boolean, z.literal("auto"), z.array(text)], {
      error: 'Give true, false, "auto" or a list of names.',
    })
    .optional(),
  database: text
    .refine((url) => !/^(?!file:|libsql:|https?:)[a-z][a-z\d+]+:/i.test(url), {
      error:
        'Give a file, as in "file:data.db", or the libsql://, http:// or https:// URL of a libSQL server.',
    })
    .default("file:.skillwright/data.db"),
  databaseToken: z.string().optional(),
  skillsDir: text.optional(),
  tools: texts.default([]),
  apis: z.record(z.string(), Api).default({}),
  mcpServers: z.record(z.string(), McpServer).default({}),
  frozenParams: frozenParams.default({}),
  io: Io.optional(),
  limits: table(LIMITS).default({}),
  sandbox: Sandbox.default({}),
  trust: Trust.default({}),
  skills: Skills.default({}),
  auth: Auth.optional(),
  server: table(SERVER).default({}),
};

export const Settings = table(SETTINGS);

export type Settings = z.output<typeof Settings>;

/** Advice for a setting that was put in the wrong table. */
export function whereItBelongs(setting: string): string | undefined {
  if (Object.hasOwn(SETTINGS, setting)) return AT_THE_TOP;
  if (Object.hasOwn(LIMITS, setting)) return "This key belongs in [limits].";
  if (setting === "engine" || setting === "workerUrl") return "This key belongs in [sandbox].";
  return Object.hasOwn(SERVER, setting) ? "This key belongs in [server]." : undefined;
}
