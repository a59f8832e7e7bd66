import type { ErrorInfo } from "../core/errors.ts";
import type { Limits } from "../core/limits.ts";
import type { CallRecord, Recording } from "../domain/journal.ts";
import type { CallResult } from "../domain/pause.ts";
import type { JSONSchema } from "../domain/schema.ts";
import type { ToolContext } from "../domain/tool.ts";

/** A function that scripts can call. */
export interface ToolBinding {
  name: string;
  description: string;
  inputSchema: JSONSchema;
  outputSchema?: JSONSchema | undefined;
  /** @internal What a declaration says of a result that has no schema. */
  resultNote?: string;
  execute(args: unknown, context?: Partial<ToolContext>): Promise<unknown>;
}

export interface IsolateDriver {
  createContext(config: IsolateConfig): Promise<IsolateContext>;
  /** @internal Limits for code mode to use where its own config gives none. */
  readonly defaults?: Partial<Limits>;
}

export interface IsolateConfig {
  bindings: Record<string, ToolBinding>;
  timeout?: number;
  memoryLimit?: number;
}

export interface IsolateContext {
  execute<T = unknown>(code: string): Promise<ExecutionResult<T>>;
  dispose(): Promise<void>;
  /** @internal Runs a script that can be cancelled, paused and replayed. On a driver without it, scripts cannot pause. */
  run?(job: ScriptJob): Promise<CallResult>;
  /** @internal Reads a script without running it, and away from the host's event loop. */
  inspect?(source: string): Promise<ScriptFacts>;
}

export interface ExecutionResult<T = unknown> {
  success: boolean;
  value?: T;
  error?: { name: string; message: string; line?: number; stack?: string };
  logs?: string[];
}

export type LogLevel = "log" | "info" | "warn" | "error";

export interface ScriptJob {
  /** Replayed as far as it goes, then extended. */
  recording: Recording;
  /** The names of the functions that the script may call. */
  functions: readonly string[];
  limits: Limits;
  /** A `SkillwrightError` as the reason becomes the script's error. */
  signal: AbortSignal;
  /** A nested script never queues: the script that waits for it holds a slot already. */
  nested: boolean;
  /** Makes one of the script's calls. Never rejects. */
  call(call: CallRecord): Promise<CallResult>;
  log(level: LogLevel, message: string): void;
  /** Says what to use in place of a name that is not defined. */
  explain(name: string): string | undefined;
  /** Says why the script may have misread a value, where the functions that it called suggest a cause. */
  explainShape?(): string | undefined;
  /** Replaces `Date.now()` as the date of each script turn. */
  clock?(turn: number): number;
  /** Set when the recording's input or answers may have been changed, to see what the script does then. */
  experiment?: {
    /** Hears which fields of its calls' results the script reads. A third-party driver cannot tell. */
    onReads?(reads: ResultRead[]): void;
  };
}

/** A field of a call's result that the script read, whether or not it was there. */
export interface ResultRead {
  call: number;
  /** The keys that lead to the object, with `ANY_ITEM` for a list's items. */
  path: string[];
  /** For a list's item, `ANY_ITEM` or `LAST_ITEM`. */
  key: string;
}

/** What parsing a script shows, without running it. */
export type ScriptFacts = { error: ErrorInfo } | ({ error?: undefined } & ScriptShape);

export interface ScriptShape {
  /** The functions that it needs and that neither it nor the sandbox defines, such as `external_pay`. */
  functions: string[];
  /** The fields of `input` that it reads; `"any"` if it passes `input` on or indexes it by a computed key. */
  inputFields: string[] | "any";
  /** Its tokens, without types, comments or layout. Scripts that differ only in those have the same text here. */
  canonical: string;
  /** The same, with its variables numbered in place of their names. */
  skeleton: string;
  /** How it uses each field of `input` that it names. */
  inputs: { name: string; hasDefault: boolean; flows: Flow[]; comparedWith: string[] }[];
  /** The fields that it reads by name, of any object. */
  fields: {
    name: string;
    /** Somewhere it tests the field, or has a fallback for it. */
    mayBeAbsent: boolean;
    /** The literals that it tests the field for. */
    equals: (string | number)[];
    /** It puts the field on one side of `<` or `>`, and a number or a `Date` on the other. */
    isOrderedAsNumber: boolean;
  }[];
  literals: ScriptLiteral[];
}

/** A parameter of a function, which a value is passed to unchanged. */
export interface Flow {
  tool: string;
  path: string[];
}

export interface ScriptLiteral {
  value: string | number;
  /** The key or variable that holds it, or the field that it is compared with. */
  key?: string;
}
