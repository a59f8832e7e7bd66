import * as z from "zod";
import { configError } from "../../core/errors.ts";
import type { Credential } from "../../domain/tool.ts";
import { authOption, secretsAmong, secretsOf } from "../credentials.ts";
import { httpUrl, parseOptions, type RemoteOptions, remoteOptions } from "../options.ts";

export type McpToolsOptions = RemoteOptions &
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
        auth?: Credential | readonly Credential[];
      }
  );

const stdioOptions = remoteOptions.extend({
  command: z.string().min(1),
  args: z.array(z.string()).default([]),
  env: z.record(z.string(), z.string().optional()).default({}),
  cwd: z.string().optional(),
});

const httpOptions = remoteOptions.extend({
  url: httpUrl,
  headers: z
    .record(
      z.string().regex(/^[\w!#$%&'*+.^`|~-]+$/),
      z
        .string()
        .trim()
        .regex(/^[\t -~]*$/, "Expected one line of ASCII"),
    )
    .default({}),
  auth: authOption.default([]),
});

export type StdioSettings = z.output<typeof stdioOptions>;
export type HttpSettings = z.output<typeof httpOptions>;

export function parseSettings(options: McpToolsOptions): StdioSettings | HttpSettings {
  const { command, url } = Object(options);
  if ((command === undefined) === (url === undefined)) {
    throw configError("mcpTools: Give either command or url.");
  }
  const given = Object.fromEntries(Object.entries(options).filter(([, value]) => value !== undefined));
  return parseOptions(url === undefined ? stdioOptions : httpOptions, given, "mcpTools");
}

export function secretsIn(settings: StdioSettings | HttpSettings): string[] {
  if ("url" in settings) {
    const { headers, url, auth } = settings;
    return [...secretsAmong([...Object.entries(headers), ...url.searchParams]), ...secretsOf(auth)];
  }
  // `--token=x`, `--token x`, and a connection string by itself.
  const flags = settings.args.map((arg, index): [string, string] => {
    const [, flag, value = arg] = /^(--[\w-]+)=(.*)$/s.exec(arg) ?? [];
    const before = settings.args[index - 1] ?? "";
    return [flag ?? (/^--[\w-]+$/.test(before) && !arg.startsWith("--") ? before : ""), value];
  });
  return secretsAmong([...Object.entries(settings.env).filter(([, value]) => value), ...flags]);
}
