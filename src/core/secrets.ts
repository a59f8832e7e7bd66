import { BoundedMap } from "./bounded-map.ts";

export const HIDDEN = "[hidden]";
/** Shorter values, such as the placeholder key of a local server, would match ordinary words. */
export const MIN_SECRET_LENGTH = 8;
const MAX_SECRETS = 256;
const KEY_SHAPES = /\b(?:sk-|gsk_|xai-|AIza)[\w-]{16,}|(?<=\bBearer )[\w.~+/=-]{16,}/g;

const secrets = new BoundedMap<string, true>(MAX_SECRETS);

/** Keeps a credential out of every later log line and error message. */
export function rememberSecret(secret: string): void {
  if (secret.length >= MIN_SECRET_LENGTH) secrets.set(secret, true);
}

export function hideSecrets(text: string): string {
  let safe = text;
  for (const secret of secrets.keys()) safe = safe.replaceAll(secret, HIDDEN);
  return safe.replace(KEY_SHAPES, HIDDEN);
}

const SECRET_FIELD = /authorization|cookie|passw(or)?d|secret|credential|api[-_]?key|token$/i;

/** A copy of `value` without credentials, whether they are known by their value, shape or field name. */
export function withoutSecrets(value: unknown, ancestors: readonly object[] = []): unknown {
  if (typeof value === "string") return hideSecrets(value);
  if (typeof value !== "object" || value === null || value instanceof Date) return value;
  if (ancestors.includes(value)) return "[circular]";
  const clean = (inner: unknown): unknown => withoutSecrets(inner, [...ancestors, value]);
  if (Array.isArray(value)) return value.map(clean);
  const fields =
    value instanceof Error
      ? { name: value.name, message: value.message, stack: value.stack, cause: value.cause }
      : value;
  return Object.fromEntries(
    Object.entries(fields).map(([key, inner]) => [key, SECRET_FIELD.test(key) ? HIDDEN : clean(inner)]),
  );
}
