import { SkillwrightError } from "../core/errors.ts";

/** The statement itself was at fault, so trying later would not help. */
const REFUSAL = /^SQL(ITE_(CONSTRAINT|ERROR|MISMATCH|RANGE|UNKNOWN)|_INPUT_ERROR|_PARSE_ERROR)|TOO_LARGE/;
/** sqld calls a value of over 5 MB an invalid argument. */
const OVERSIZED = /^(SQLITE_TOOBIG|ARGS_INVALID|HTTP_413)/;

const ADVICE: [code: RegExp, advice: string][] = [
  [/^SQLITE_(BUSY|LOCKED)/, "Another process has kept it locked. Try again."],
  [/^SQLITE_(NOTADB|CORRUPT)/, "The file is damaged, or is not a database."],
  [/^(SQLITE_FULL|ENOSPC|EDQUOT)/, "The disk is full, or the database has reached its size limit."],
  [/^SQLITE_IOERR/, "Its disk failed to read or write, and may be full."],
  [/^(SQLITE_READONLY|EROFS)/, "It is read-only, or its folder is."],
  [/^(SQLITE_CANTOPEN|EACCES|EPERM)/, "This user needs permission to write to it and to its folder."],
  [/^EISDIR/, "That is a folder. Name a file in it."],
  [/^(ENOTDIR|EEXIST)/, "A part of its path is a file, not a folder."],
  [/^ENOENT/, "Nothing can be made in that folder."],
  [
    /^(BLOCKED|AUTH|NOT_AUTHORIZED|UNAUTHORIZED)/,
    "The server has blocked this, or the auth token is read-only.",
  ],
  [/^HTTP_40[13]/, "Check its auth token."],
  [/^URL_/, "Its URL must start with file:, libsql:, http: or https:."],
];

/** The innermost code in a chain of causes, such as `SQLITE_BUSY`, `ECONNREFUSED` or `HTTP_503`. */
export function codeOf(error: unknown): string | undefined {
  if (!(error instanceof Error)) return undefined;
  const { code, status, name, cause } = error as Error & { code?: unknown; status?: unknown };
  if (typeof status === "number") return `HTTP_${status}`;
  if (name === "TimeoutError") return "ETIMEDOUT";
  // libSQL has no name for some of SQLite's extended codes. The error that wraps it then has the basic code.
  const isNamed = typeof code === "string" && /^(?!UNKNOWN_SQLITE)\w+$/.test(code);
  return codeOf(cause) ?? (isNamed ? code : undefined);
}

export function isBusy(error: unknown): boolean {
  return /^SQLITE_(BUSY|LOCKED)/.test(codeOf(error) ?? "");
}

/** Whether the database answered, and turned the statement down. Its transaction was then rolled back. */
export function isRefusal(error: unknown): boolean {
  return [REFUSAL, OVERSIZED].some((pattern) => pattern.test(codeOf(error) ?? ""));
}

/** Only the code is kept: the driver's messages, and so its errors as causes, hold SQL and bound values. */
export function toStoreError(error: unknown): SkillwrightError {
  const own = ownErrorIn(error);
  if (own) return own;
  const code = codeOf(error) ?? "no error code";
  if (OVERSIZED.test(code))
    return new SkillwrightError(
      "TooLargeToStore",
      `This is too large for the database (${code}). Send less.`,
    );
  if (isRefusal(error))
    return new SkillwrightError("StoreError", `The database refused an operation (${code}).`);
  return unavailable(`The database is unavailable (${code}). ${adviceOn(code)}`);
}

export function adviceOn(code: string): string {
  return (
    ADVICE.find(([pattern]) => pattern.test(code))?.[1] ?? "Check that it can be reached, and try again."
  );
}

export function unavailable(message: string): SkillwrightError {
  return new SkillwrightError("StoreUnavailable", message, { kind: "unavailable" });
}

/** Drizzle wraps whatever a query throws. */
function ownErrorIn(error: unknown): SkillwrightError | undefined {
  if (error instanceof SkillwrightError) return error;
  return error instanceof Error ? ownErrorIn(error.cause) : undefined;
}
