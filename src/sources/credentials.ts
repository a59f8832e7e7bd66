import * as z from "zod";
import { SkillwrightError } from "../core/errors.ts";
import type { Credentials } from "../domain/tool.ts";

const EXPECTED =
  'Expected a token, {type: "bearer", token}, {type: "basic", username, password} or {type: "apiKey", key}, on one line';

/** A token that was read from a file often ends in a line break. */
const token = z
  .string()
  .trim()
  .regex(/^[ -~]+$/, EXPECTED);

const credential = z.union([
  token.transform((token) => ({ type: "token" as const, token })),
  z.object({ type: z.literal("bearer"), token }),
  z.object({ type: z.literal("basic"), username: z.string(), password: z.string() }),
  z
    .object({
      type: z.enum(["apiKey", "api_key"]),
      key: token,
      name: z.string().min(1).optional(),
      in: z.enum(["header", "query", "cookie"]).optional(),
    })
    .transform(({ key, ...place }) => ({ ...place, type: "apiKey" as const, token: key })),
]);

export const authOption = z.union([credential.transform((one) => [one]), z.array(credential)], {
  error: EXPECTED,
});

export type Auth = z.output<typeof credential>;

/**
 * The credentials that one request gives for a source, in place of the configured ones. An API key can name its header
 * or parameter, but not one that the host sets (`fixed`), unless that one holds a credential too.
 */
export function overrideFor(
  source: string,
  credentials: Credentials | undefined,
  fixed: readonly string[],
): Auth[] | undefined {
  if (!credentials || !Object.hasOwn(credentials, source)) return undefined;
  const parsed = authOption.safeParse(credentials[source]);
  if (!parsed.success) throw unusableCredentials(source, `${EXPECTED}.`);
  const guarded = fixed.filter((name) => !isSecretName(name));
  for (const auth of parsed.data) {
    if (auth.type === "apiKey" && auth.name && isAmong(auth.name, guarded))
      throw unusableCredentials(source, `${auth.name} is set by the host, and cannot hold a request's key.`);
  }
  return parsed.data;
}

/** Many servers read names in any case of letters, with `a[b]` as part of `a`. */
export function isAmong(name: string, fixed: readonly string[]): boolean {
  return fixed.some((other) => `${name}[`.toLowerCase().startsWith(`${other}[`.toLowerCase()));
}

/** A denial, since the script that made the call is not at fault. */
export function unusableCredentials(source: string, reason: string): SkillwrightError {
  const message = `The credentials for ${source} cannot be used. ${reason}`;
  return new SkillwrightError("CredentialsError", message, { kind: "denied" });
}

export function authorizationOf(auth: Auth): string {
  if (auth.type !== "basic") return `Bearer ${auth.token.replace(/^Bearer /i, "")}`;
  return `Basic ${Buffer.from(`${auth.username}:${auth.password}`).toString("base64")}`;
}

/** Each form in which a server could give the credentials back. */
export function secretsOf(auths: readonly Auth[]): string[] {
  return auths.flatMap((auth) => {
    if (auth.type !== "basic") return [auth.token, authorizationOf(auth), btoa(auth.token)];
    // Some APIs take their key as the user's name, with a blank or a placeholder for a password.
    return [authorizationOf(auth), auth.password, ...(auth.password.length <= 1 ? [auth.username] : [])];
  });
}

const SECRET_NAME = /passw|secret|(key|token|credentials?)$|(^|[-_])(auth|authorization|cookie|pass|pat)$/i;
const PASSWORD_IN_URL = /:\/\/[^/:@]*:([^/@]+)@/;

export function isSecretName(name: string): boolean {
  return SECRET_NAME.test(name);
}

/** Of headers, variables or parameters, the values that are credentials by their name or that hold a password. */
export function secretsAmong(entries: Iterable<readonly [string, unknown]>): string[] {
  return [...entries].flatMap(([name, value]) =>
    isSecretName(name) ? String(value) : (PASSWORD_IN_URL.exec(String(value))?.[1] ?? []),
  );
}
