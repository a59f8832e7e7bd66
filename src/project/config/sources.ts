import * as z from "zod";
import type { Credential } from "../../domain/tool.ts";
import {
  boolean,
  httpUrl,
  isTable,
  numeric,
  port,
  positive,
  scalarText,
  seconds,
  table,
  text,
  texts,
} from "./fields.ts";
import { isSet, notSet } from "./variables.ts";

const bytes = numeric(z.int().min(1));
const toolFilter = z
  .union([boolean, texts], { error: "Give true, false or a list of tool names." })
  .optional();
const scope = texts.transform((names) => names.join(" ")).optional();

const variable = text
  .refine(isSet, { error: ({ input }) => notSet(String(input)) })
  .transform((name) => process.env[name] as string);

const CREDENTIALS = {
  token: text,
  variable: table({ authEnv: variable }).transform(({ authEnv }) => authEnv),
  bearer: table({ type: z.literal("bearer"), token: text }),
  basic: table({ type: z.literal("basic"), username: scalarText, password: scalarText }),
  apiKey: table({
    type: z.enum(["api_key", "apiKey"]),
    key: text,
    name: text.optional(),
    in: z.enum(["header", "query", "cookie"]).optional(),
  }),
  unknown: z.object({ type: z.enum(["bearer", "basic", "api_key"]) }).pipe(z.never()),
};

/** Picks the one schema that was meant, since a union's error could not say which key is wrong. */
const credential = z.unknown().transform((given, context): Credential => {
  const parsed = schemaFor(given).safeParse(given, { reportInput: true });
  context.issues.push(...((parsed.error?.issues ?? []) as z.core.$ZodRawIssue[]));
  return parsed.data ?? z.NEVER;
});

function schemaFor(given: unknown): z.ZodType<Credential> {
  if (!isTable(given)) return CREDENTIALS.token;
  if (given.type === "bearer" || given.type === "basic") return CREDENTIALS[given.type];
  if (given.type === "api_key" || given.type === "apiKey") return CREDENTIALS.apiKey;
  return "auth_env" in given || "authEnv" in given ? CREDENTIALS.variable : CREDENTIALS.unknown;
}

const SOURCE = {
  include: toolFilter,
  exclude: toolFilter,
  needsApproval: toolFilter,
  readOnly: toolFilter,
  trustHints: boolean.optional(),
  timeout: seconds.optional(),
};

const REMOTE = {
  ...SOURCE,
  required: boolean.optional(),
  connectTimeout: seconds.optional(),
  maxResponseBytes: bytes.optional(),
  maxConcurrentCalls: positive.optional(),
  auth: z.preprocess((given) => [given].flat(), z.array(credential)).optional(),
  authEnv: variable.optional(),
};

export const frozenParams = z.record(
  z.string(),
  z.preprocess((value) => (value instanceof Date ? value.toISOString() : value), z.json()),
);

export const Api = table({
  spec: text,
  baseUrl: httpUrl.optional(),
  frozenParams: frozenParams.optional(),
  followRedirects: boolean.optional(),
  ...REMOTE,
  oauth: table({
    clientId: scalarText,
    clientSecret: text,
    tokenUrl: httpUrl.optional(),
    scope,
    params: z.record(z.string(), scalarText).optional(),
  }).optional(),
});

const OAuth = table({
  grant: z.enum(["authorization_code", "client_credentials"]).optional(),
  clientId: scalarText.optional(),
  clientSecret: text.optional(),
  issuer: httpUrl.optional(),
  scope,
  callbackPort: port.optional(),
});

export const MCP_SERVER = {
  command: text.optional(),
  args: z.array(scalarText).optional(),
  env: z.record(z.string(), scalarText.nullable()).optional(),
  envFile: text.optional(),
  cwd: text.optional(),
  url: httpUrl.optional(),
  headers: z.record(z.string(), scalarText).optional(),
  oauth: OAuth.optional(),
  sessions: z.enum(["shared", "per-caller"]).optional(),
  maxSessions: positive.optional(),
  sessionTimeout: seconds.optional(),
  /** Clients name the transport here, which `command` or `url` says already. */
  type: text.optional(),
  ...REMOTE,
};

const ONLY_WITH = {
  command: ["args", "env", "envFile", "cwd"],
  url: ["headers", "auth", "authEnv", "oauth"],
} as const;

export const McpServer = table(MCP_SERVER).superRefine((server, context) => {
  if ((server.command === undefined) === (server.url === undefined)) {
    return context.addIssue("Give either command, to start a program, or url, to reach one over HTTP.");
  }
  const absent = server.url === undefined ? "url" : "command";
  for (const key of ONLY_WITH[absent]) {
    // Clients' forms save an empty list or table for a field that was left blank.
    if (Object.keys(server[key] ?? {}).length === 0) continue;
    context.addIssue({ code: "custom", path: [key], message: `This is only for a server with a ${absent}.` });
  }
});

export const Io = table({
  dir: text.default("toolscript-files"),
  maxBytes: bytes.optional(),
  maxFileBytes: bytes.optional(),
  maxEntries: positive.optional(),
  ...SOURCE,
});
