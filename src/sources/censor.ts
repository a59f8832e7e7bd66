import { describeError, type ToolError, toError } from "../core/errors.ts";
import { isObject } from "../core/json.ts";
import { preview } from "../core/preview.ts";
import { HIDDEN, MIN_SECRET_LENGTH } from "../core/secrets.ts";

/** What a server must not be able to echo. */
export interface Secrets {
  credentials: readonly string[];
  /** The values of `frozenParams`, hidden in errors only. In a result, a value such as "available" is the API's own data. */
  frozen?: readonly string[];
}

export interface Censor {
  data<Value>(value: Value): Value;
  /** A copy of bounded size, with no `cause`: that could hold the request. */
  error(thrown: unknown): ToolError;
}

const MAX_MESSAGE_CHARS = 2000;
const MAX_BODY_CHARS = 64 * 1024;

export function createCensor({ credentials, frozen = [] }: Secrets): Censor {
  const forms = credentials.flatMap(formsOf);
  const inData = createHider(forms.filter((form) => form.length >= MIN_SECRET_LENGTH));
  const inErrors = createHider([...forms, ...frozen.flatMap(formsOf)]);
  return {
    data: inData,
    error(thrown) {
      const { details, ...info } = describeError(thrown);
      // Cut last, since the start of a secret could no longer be recognised.
      const message = preview(inErrors(info.message), MAX_MESSAGE_CHARS);
      const body = details?.body === undefined ? undefined : { body: bounded(inErrors(details.body)) };
      return toError({ ...info, message, details: details && { ...details, ...body } });
    },
  };
}

/** As it is, without its scheme, and as a URL, a form or JSON would spell it. */
function formsOf(secret: string): string[] {
  return [secret, secret.replace(/^(Bearer|Basic|Bot|Token) /i, "")].flatMap((text) => [
    text,
    encodeURIComponent(text.toWellFormed()),
    new URLSearchParams({ "": text }).toString().slice(1),
    JSON.stringify(text).slice(1, -1),
  ]);
}

function createHider(secrets: readonly string[]): Censor["data"] {
  const longestFirst = [...new Set(secrets)].filter(Boolean).sort((a, b) => b.length - a.length);
  if (longestFirst.length === 0) return (value) => value;
  const pattern = new RegExp(longestFirst.map(toPattern).join("|"), "g");

  function hide(value: unknown): unknown {
    if (typeof value === "string") return value.replace(pattern, HIDDEN);
    if (typeof value === "number") return longestFirst.includes(String(value)) ? HIDDEN : value;
    if (Array.isArray(value)) return value.map(hide);
    if (!isObject(value)) return value;
    return Object.fromEntries(Object.entries(value).map(([key, inner]) => [hide(key), hide(inner)]));
  }
  return hide as Censor["data"];
}

/** A short value counts only where it stands as a word of its own. */
function toPattern(secret: string): string {
  const literal = secret.replace(/\W/g, "\\$&");
  return secret.length >= MIN_SECRET_LENGTH ? literal : `(?<![A-Za-z0-9])${literal}(?![A-Za-z0-9])`;
}

function bounded(body: unknown): unknown {
  const text = typeof body === "string" ? body : JSON.stringify(body);
  return text.length > MAX_BODY_CHARS ? preview(text, MAX_BODY_CHARS) : body;
}
