import { resolve } from "node:path";
import * as z from "zod";
import { configError } from "../../core/errors.ts";
import type { Credential } from "../../domain/tool.ts";
import { authOrFunctionOption, secretsAmong, secretsOf, type TokenFunction } from "../credentials.ts";
import { HEADER_NAME } from "../http.ts";
import { httpUrl, parseOptions, type RemoteOptions, remoteOptions } from "../options.ts";

export interface OAuthOptions {
  /**
   * `"authorization_code"` uses what `skillwright login` stored. `"client_credentials"` needs no person.
   * @default "client_credentials" if there is a secret
   */
  grant?: "authorization_code" | "client_credentials";
  /** Without it, `skillwright login` registers a client. */
  clientId?: string;
  clientSecret?: string;
  /** The authorization server's URL. Needed with a secret, which is sent nowhere else. */
  issuer?: string;
  /** Separated by spaces. @default what the server asks for */
  scope?: string;
  /** The loopback port to which `skillwright login` has the browser return. @default any that is free */
  callbackPort?: number;
  /** The folder that holds sign-ins, and nothing else. @default ".skillwright/logins" */
  directory?: string;
}

export interface SessionOptions {
  /** With `"per-caller"`, no caller sees what the server keeps for another. @default "shared" */
  sessions?: "shared" | "per-caller";
  /** The most sessions that have an owner: a caller, or a request's credentials. @default 100, or 16 processes */
  maxSessions?: number;
  /** Milliseconds without a call after which such a session ends. @default 600_000 */
  sessionTimeout?: number;
}

export type McpToolsOptions = RemoteOptions &
  SessionOptions &
  (
    | {
        command: string;
        args?: readonly string[];
        /** Added to a minimal environment: `PATH`, `HOME` and the like. */
        env?: Readonly<Record<string, string | undefined>>;
        cwd?: string;
      }
    | {
        url: string | URL;
        headers?: Readonly<Record<string, string>>;
        auth?: Credential | readonly Credential[] | TokenFunction;
        /** In place of `auth`. `{}` uses the sign-in that `skillwright login` stored. */
        oauth?: OAuthOptions;
      }
  );

export const LOGINS_FOLDER = ".skillwright/logins";

const serverOptions = remoteOptions.extend({
  sessions: z.enum(["shared", "per-caller"]).optional(),
  sessionTimeout: z.int32().positive().default(600_000),
});

const text = z.string().trim().min(1).optional();

const oauthOptions = z
  .strictObject({
    grant: z.enum(["authorization_code", "client_credentials"]).optional(),
    clientId: text,
    clientSecret: text,
    issuer: z.url({ protocol: /^https?$/ }).optional(),
    scope: text,
    callbackPort: z.int().min(0).max(65_535).default(0),
    directory: z
      .string()
      .min(1)
      .default(LOGINS_FOLDER)
      .transform((path) => resolve(path)),
  })
  .refine(({ grant, clientSecret }) => grant !== "client_credentials" || clientSecret, {
    error: "Client credentials need the client's id and secret, and the issuer",
  })
  .refine(({ clientId, clientSecret, issuer }) => !clientSecret || (clientId && issuer), {
    error:
      "With a secret, give the client's id too, and the issuer: the URL of the one authorization server that may be sent it",
  })
  .transform(({ grant, ...rest }) => ({
    ...rest,
    grant: grant ?? (rest.clientSecret ? "client_credentials" : "authorization_code"),
  }));

const stdioOptions = serverOptions.extend({
  maxSessions: z.int().positive().default(16),
  command: z.string().min(1),
  args: z.array(z.string()).default([]),
  env: z.record(z.string(), z.string().optional()).default({}),
  cwd: z.string().optional(),
});

const httpOptions = serverOptions.extend({
  maxSessions: z.int().positive().default(100),
  url: httpUrl,
  headers: z
    .record(
      z.string().regex(HEADER_NAME),
      z
        .string()
        .trim()
        .regex(/^[\t -~]*$/, "Expected one line of ASCII"),
    )
    .default({}),
  auth: authOrFunctionOption.default([]),
  oauth: oauthOptions.optional(),
});

export type OAuthSettings = z.output<typeof oauthOptions>;
export type StdioSettings = z.output<typeof stdioOptions>;
export type HttpSettings = z.output<typeof httpOptions>;

export function parseSettings(options: McpToolsOptions): StdioSettings | HttpSettings {
  const { command, url } = Object(options);
  if ((command === undefined) === (url === undefined)) {
    throw configError("mcpTools: Give either command or url.");
  }
  const given = Object.fromEntries(Object.entries(options).filter(([, value]) => value !== undefined));
  const settings = parseOptions(url === undefined ? stdioOptions : httpOptions, given, "mcpTools");
  if ("url" in settings && settings.oauth && hasOwnAuth(settings))
    throw configError(
      "mcpTools: oauth takes the place of auth and of an Authorization header. Give only one.",
    );
  return settings;
}

export function hasOwnAuth({ auth = [], headers = {} }: { auth?: unknown; headers?: object }): boolean {
  return [auth].flat().length > 0 || Object.keys(headers).some((name) => /^authorization$/i.test(name));
}

export function secretsIn(settings: StdioSettings | HttpSettings): string[] {
  if ("url" in settings) {
    const { headers, url, auth, oauth } = settings;
    const named = secretsAmong([...Object.entries(headers), ...url.searchParams]);
    if (!oauth?.clientSecret) return [...named, ...secretsOf(auth)];
    return [
      ...named,
      ...secretsOf([{ type: "basic", username: oauth.clientId ?? "", password: oauth.clientSecret }]),
    ];
  }
  // `--token=x`, `--token x`, and a connection string by itself.
  const flags = settings.args.map((arg, index): [string, string] => {
    const [, flag, value = arg] = /^(--[\w-]+)=(.*)$/s.exec(arg) ?? [];
    const before = settings.args[index - 1] ?? "";
    return [flag ?? (/^--[\w-]+$/.test(before) && !arg.startsWith("--") ? before : ""), value];
  });
  return secretsAmong([...Object.entries(settings.env).filter(([, value]) => value), ...flags]);
}
