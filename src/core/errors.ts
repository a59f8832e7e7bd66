import { encodeJson } from "./json.ts";
import { hideSecrets } from "./secrets.ts";

/** Marks a failure that the code which made the call could not have avoided. */
export type ErrorKind = "unavailable" | "denied" | "cancelled";

/** An error as plain data: what journals store, scripts catch and models read. */
export interface ErrorInfo {
  name: string;
  message: string;
  kind?: ErrorKind;
  /** The line in the submitted source, counted from 1. */
  line?: number;
  /** Extra properties for the error that a script catches, such as an HTTP `status`. */
  details?: Record<string, unknown>;
}

export interface ToolErrorOptions extends ErrorOptions {
  /** `"unavailable"` reports an outage, which never counts against a skill's trust. */
  kind?: ErrorKind;
  details?: Record<string, unknown>;
}

/**
 * A failure that a tool reports on purpose.
 * @example throw new ToolError("The shop is down.", { kind: "unavailable" })
 */
export class ToolError extends Error {
  override name = "ToolError";
  readonly kind: ErrorKind | undefined;
  readonly details: Record<string, unknown> | undefined;

  constructor(message: string, options: ToolErrorOptions = {}) {
    super(message, options);
    this.kind = options.kind;
    this.details = options.details;
  }
}

/** The stable names of the runtime's own errors. Programs test for them, so none is ever renamed. */
// biome-ignore format: one line for each kind is easier to read than one for each name.
export type ErrorCode =
  | "ConfigError" | "UsageError" | "EncodingError" | "AlreadyExists" | "ListenError" | "CompilerError" | "BackupError"
  | "InvalidRequestError" | "InvalidMessagesError" | "InvalidResumeError" | "InvalidEventError" | "BodyTooLarge"
  | "Unauthorized" | "Forbidden" | "AuthUnavailable" | "RateLimited" | "TooManyRuns" | "ShuttingDown"
  | "NotFound" | "ThreadNotFound" | "RunNotFound" | "ExecutionNotFound" | "FunctionNotFound" | "ConsoleNotFound"
  | "ThreadBusy" | "RunExists" | "RunLost" | "RunTimeoutError" | "MessageTooLong" | "TokenBudgetExceeded" | "AbortError"
  | "ApprovalRequired" | "ApprovalDenied" | "ClientRequired" | "InterruptNotFoundError" | "InterruptExpiredError"
  | "InvalidInputError" | "InvalidOutputError" | "SchemaError" | "TimeoutError" | "OutcomeUnknown" | "ResumeError"
  | "UnknownToolError" | "NotRun" | "SerializationError" | "StackOverflowError"
  | "MissingModelError" | "MissingApiKeyError" | "ProviderError" | "ModelTimeoutError" | "ScriptExhaustedError"
  | "StreamCutOffError" | "TokenLimitError" | "RefusalError" | "EmptyReplyError" | "AuthenticationError"
  | "RateLimitError" | "ContextLengthError"
  | "SandboxError" | "SandboxBusyError" | "ReplayError" | "StalledError" | "CallLimitError" | "DepthLimitError"
  | "MemoryLimitError" | "SourceLimitError" | "ValueLimitError" | "TransferLimitError"
  | "SkillNotFound" | "SkillNotTrusted" | "SkillStale" | "SkillUnavailable" | "SkillRefused" | "SkillReviewed"
  | "SkillBroken" | "InvalidSkill"
  | "StoreError" | "StoreUnavailable" | "StoreClosed" | "TooLargeToStore" | "DatabaseTooNew" | "DataRemoved"
  | "SpecError" | "CredentialsError" | "ConnectionError" | "RedirectError" | "ResponseLimitError" | "FileError" | "FileLimitError";

/** A failure of the runtime's own. Its `name` is a stable code, and its message is safe to show to anyone. */
export class SkillwrightError extends ToolError {
  constructor(name: ErrorCode, message: string, options?: ToolErrorOptions) {
    super(message, options);
    this.name = name;
  }
}

/** Never throws, and gives only what JSON can hold, whatever was thrown. */
export function describeError(thrown: unknown): ErrorInfo {
  try {
    const { name, message } = Object(thrown) as Partial<Error>;
    const info: ErrorInfo = {
      name: typeof name === "string" ? name : "Error",
      message: hideSecrets(typeof message === "string" ? message : print(thrown)),
    };
    if (thrown instanceof ToolError) {
      if (thrown.kind) info.kind = thrown.kind;
      if (thrown.details) info.details = JSON.parse(print(thrown.details));
    }
    return info;
  } catch {
    return { name: "Error", message: "A value that cannot be printed was thrown." };
  }
}

/** Turns data back into an error. Its name may be any that a tool or a script chose. */
export function toError({ name, message, kind, details }: ErrorInfo): SkillwrightError {
  return new SkillwrightError(name as ErrorCode, message, { kind, details });
}

function print(value: unknown): string {
  return typeof value === "object" ? encodeJson(value, "error", { lenient: true }) : String(value);
}

export function usageError(message: string): SkillwrightError {
  return new SkillwrightError("UsageError", message);
}

export function configError(message: string, cause?: unknown): SkillwrightError {
  return new SkillwrightError("ConfigError", message, { cause });
}
