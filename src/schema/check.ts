import { setImmediate as yieldToEventLoop } from "node:timers/promises";
import { Worker } from "node:worker_threads";
import { cached } from "../core/cached.ts";
import { toError } from "../core/errors.ts";
import { decodeJson, encodeJson, type JsonText } from "../core/json.ts";
import type { JSONSchema, SchemaInput } from "../domain/schema.ts";
import type { CheckReply, CheckRequest } from "./check-thread.ts";
import { checkWithin, timeLimitFor, tryWithin } from "./time-limit.ts";
import {
  isStandard,
  prepareCheck,
  resolveShape,
  toJsonSchema,
  type Validation,
  validate,
} from "./validate.ts";

/**
 * Checks values against schemas without stalling the host. A check that is sure to be quick runs at once. Any other gets a
 * short try on the event loop, and then a longer one on another thread, before it fails with a `SchemaError`.
 */

const INLINE_MS = 100;
const THREAD_MS = 1000;
/** A larger value goes straight to the thread. */
const MAX_INLINE_CHARS = 32 * 1024;
/** So does a schema of this many objects, which takes tens of milliseconds to compile. */
const MAX_INLINE_OBJECTS = 600;
/** Without a keyword of `UNBOUNDED`, the work is at most in proportion to the schema's size times the value's. */
const MAX_UNTIMED_WORK = 4_000_000;
const UNBOUNDED = /"(pattern|patternProperties|format|uniqueItems|\$ref|\$recursiveRef|\$dynamicRef)":/;

interface Profile {
  text: JsonText;
  isUnbounded: boolean;
  /** The schema is huge, or a check has timed out on the event loop. Checks then go straight to the thread. */
  isSlow: boolean;
}

const profiles = new WeakMap<object, Profile>();
const hasPatterns = new WeakMap<object, boolean>();

type Check = (value: unknown) => Promise<Validation>;
const ownChecks = new WeakMap<object, Check>();

/** By a schema or its text, the last of the checks that wait on it. */
const queues = new Map<unknown, Promise<unknown>>();

/**
 * Gives a copy of `schema` for which `validateInTime` calls `check`. To other libraries it stays plain JSON Schema: some
 * refuse a Standard Schema that answers with a promise.
 */
export function withOwnCheck(schema: JSONSchema, check: Check): JSONSchema {
  const copy = { ...schema };
  ownChecks.set(copy, check);
  return copy;
}

/** `validate`, with a time limit. Whatever the host checks against a tool's schema goes through this. */
export async function validateInTime(given: SchemaInput | undefined, value: unknown): Promise<Validation> {
  if (given === undefined) return { value };
  const ownCheck = ownChecks.get(given);
  if (ownCheck) return ownCheck(value);
  const schema = resolveShape(given);
  if (!isStandard(schema)) {
    const problem = await findValidationError(schema, encodeJson(value, "value"));
    return problem === undefined ? { value } : { problem };
  }
  if (!cached(hasPatterns, schema, () => hasPattern(schema))) return validate(schema, value);

  // A library's schema is code, which cannot move to another thread. It is interrupted where it runs.
  const timeout = timeLimitFor(encodeJson(value, "value", { lenient: true }).length, INLINE_MS);
  const begun = await enqueue(schema, () => checkWithin(timeout, () => ({ rest: validate(schema, value) })));
  return begun.rest;
}

/** Says what is wrong with a value, if anything. */
export async function findValidationError(schema: JSONSchema, value: JsonText): Promise<string | undefined> {
  const profile = profileOf(schema);
  const { text, isUnbounded } = profile;
  if (text === "{}") return undefined;
  if (!isUnbounded && text.length * value.length <= MAX_UNTIMED_WORK)
    return prepareCheck(schema, value.length)(decodeJson(value));
  return enqueue(text, () => checkTimed(schema, profile, value));
}

/**
 * Runs one schema's timed checks one at a time, and lets the event loop run between them. When one times out, those
 * behind it fail too (unlike in a `Queue`), because a script can ask for a thousand.
 */
function enqueue<Result>(schema: unknown, check: () => Result | Promise<Result>): Promise<Result> {
  const checked = (queues.get(schema) ?? Promise.resolve()).then(check);
  const queue = checked.then(() => yieldToEventLoop());
  const leave = (): boolean => queues.get(schema) === queue && queues.delete(schema);
  queues.set(schema, queue);
  queue.then(leave, leave);
  return checked;
}

async function checkTimed(
  schema: JSONSchema,
  profile: Profile,
  value: JsonText,
): Promise<string | undefined> {
  const prepare = (): (() => string | undefined) => {
    const [check, data] = [prepareCheck(schema, value.length), decodeJson(value)];
    return () => check(data);
  };
  if (!profile.isSlow && value.length <= MAX_INLINE_CHARS) {
    const done = tryWithin(INLINE_MS, prepare());
    if (done) return done.value;
    profile.isSlow = true;
  }
  const reply = await askThread({
    schema: profile.text,
    value,
    timeout: timeLimitFor(value.length, THREAD_MS),
  });
  // The runtime may not allow threads.
  if (!reply) return checkWithin(timeLimitFor(value.length, INLINE_MS), prepare());
  if (reply.error) throw toError(reply.error);
  return reply.problem;
}

function profileOf(schema: JSONSchema): Profile {
  const describe = (): Profile => {
    const text = JSON.stringify(schema);
    return {
      text,
      isUnbounded: UNBOUNDED.test(text),
      isSlow: text.split("{", MAX_INLINE_OBJECTS).length === MAX_INLINE_OBJECTS,
    };
  };
  // `true` and `false` are schemas too.
  return typeof schema === "object" ? cached(profiles, schema, describe) : describe();
}

/** A pattern after a pipe shows only on the output side. */
function hasPattern(schema: SchemaInput): boolean {
  return (["input", "output"] as const).some((side) => {
    try {
      return /"pattern(Properties)?":/.test(JSON.stringify(toJsonSchema(schema, side)));
    } catch {
      // A schema that has no JSON form can still check values.
      return false;
    }
  });
}

/** It answers in the order that it is asked, and keeps the program alive only while it owes an answer. */
let thread: { worker: Worker; waiting: ((reply: CheckReply | undefined) => void)[] } | undefined;

/** Gives nothing if the thread cannot run. */
async function askThread(request: CheckRequest): Promise<CheckReply | undefined> {
  try {
    const { default: program } = await import("#assets/check-thread");
    thread ??= startThread(program);
  } catch {
    return undefined;
  }
  const { worker, waiting } = thread;
  worker.postMessage(request);
  worker.ref();
  return new Promise((resolve) => waiting.push(resolve));
}

function startThread(program: string): NonNullable<typeof thread> {
  // The application's own flags, such as --import, are not for the thread.
  const worker = new Worker(program, { eval: true, execArgv: [] });
  const waiting: ((reply: CheckReply | undefined) => void)[] = [];
  worker.on("message", (reply: CheckReply) => {
    waiting.shift()?.(reply);
    if (waiting.length === 0) worker.unref();
  });
  worker.on("error", () => {
    thread = undefined;
    for (const answer of waiting.splice(0)) answer(undefined);
  });
  return { worker, waiting };
}
