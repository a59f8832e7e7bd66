// Keeps a script that the model did not ask to have saved. The selector names it, once the user has their answer.

import * as z from "zod";
import { describeError } from "../../core/errors.ts";
import { decodeJson, isObject } from "../../core/json.ts";
import { type Journal, unwrap } from "../../domain/journal.ts";
import type { TextAdapter } from "../../domain/model.ts";
import { problemWithName } from "../../domain/skill.ts";
import type { AfterAnswer, Call, RunContext } from "../../gate/context.ts";
import { checkDependencies, shapeOf } from "../dependencies.ts";
import { skillNameOf } from "../function-names.ts";
import type { Library } from "../library.ts";
import { NAMING_INSTRUCTIONS, namingRequest } from "../prompts.ts";
import { complete } from "../select/ask-model.ts";
import { snakeCase } from "../verify/data.ts";
import { saveSkill } from "./save.ts";
import { findUnreadInput } from "./validate.ts";

/** Nobody waits for the name, so the selector has longer than when it selects. */
const MIN_TIMEOUT = 30_000;
const MAX_SCRIPT_CHARS = 12_000;
const MAX_NAME_TRIES = 9;

export interface AutoSaveOptions {
  adapter: TextAdapter;
  selectorTimeout?: number;
  /** The user's last message. */
  request: string;
}

export interface AutoSaver {
  /** Hears of a script that succeeded and was not saved. Says whether its run will see to that. */
  consider(journal: Journal, call: Call): boolean;
  /** Hears that the model has saved a script itself. */
  forget(call: Call): void;
}

/** Of a run's scripts only the last that took input is kept: those before it were usually a look at the data. */
export function createAutoSaver(library: Library, options: AutoSaveOptions): AutoSaver {
  const latest = new WeakMap<RunContext, Journal>();
  return {
    consider(journal, call) {
      const { run } = call.site;
      if (!run.afterAnswer) return false;
      if (!isReusable(journal)) return true;
      latest.set(run, journal);
      run.afterAnswer(async (after) => {
        if (latest.get(run) !== journal) return;
        const view = { ...library.forCall(call), emit: undefined };
        await autoSave(view, journal, options, after).catch((error) =>
          view.log("errors", `A script could not be kept as a skill. ${describeError(error).message}`),
        );
      });
      return true;
    },
    forget: (call) => void latest.delete(call.site.run),
  };
}

/** A script that only calls a skill adds nothing to it. */
function isReusable({ script, calls, outcome }: Journal): boolean {
  const input = decodeJson(script?.input ?? "");
  const isWrapper =
    calls.length === 1 &&
    skillNameOf(calls[0]?.name ?? "") !== undefined &&
    JSON.stringify(calls[0]?.answer) === JSON.stringify(outcome);
  const isSmall = (script?.source.length ?? 0) <= MAX_SCRIPT_CHARS;
  return isObject(input) && Object.keys(input).length > 0 && calls.length > 0 && isSmall && !isWrapper;
}

async function autoSave(
  library: Library,
  journal: Journal,
  { adapter, selectorTimeout = 0, request }: AutoSaveOptions,
  { signal, onUsage }: Parameters<AfterAnswer>[0],
): Promise<void> {
  const { storage, log } = library;
  const code = journal.script?.source ?? "";
  const input = Object(decodeJson(journal.script?.input ?? ""));
  const shape = await shapeOf(library.runner, code);
  // What would be refused, or has been saved since it ran, is not worth a model call.
  if (!shape || findUnreadInput(shape, {}, input)) return;
  if ((await storage.findDuplicates({ code, forms: [shape.skeleton, shape.canonical] })).length > 0) return;

  const reply = await complete(
    { adapter, timeout: Math.max(selectorTimeout, MIN_TIMEOUT), signal, log, onUsage },
    NAMING_INSTRUCTIONS,
    namingRequest(request, input, code, journal.outcome && unwrap(journal.outcome)),
  );
  const named = readName(reply);
  const name = named && (await freeName(library, named.name));
  signal.throwIfAborted();
  if (!name) return log("skills", "phase=auto-save declined", { reply });
  await saveSkill({ library, hasTools: true }, { ...named, name, execution: journal, autoSaved: true });
}

const Named = z.object({
  name: z.string().transform((name) => snakeCase(name).slice(0, 53)),
  description: z.string(),
});

/** Models wrap the object in prose or a code fence. */
function readName(reply: string): z.infer<typeof Named> | undefined {
  try {
    return Named.parse(JSON.parse(reply.slice(reply.indexOf("{"), reply.lastIndexOf("}") + 1)));
  } catch {
    return undefined;
  }
}

/** The selector does not know what other skills are called. A script takes the name of one only if that one needs repair. */
async function freeName(library: Library, wanted: string): Promise<string | undefined> {
  for (let number = 1; number <= MAX_NAME_TRIES; number++) {
    const name = number === 1 ? wanted : `${wanted}_${number}`;
    if (problemWithName(name)) continue;
    const holder = await library.storage.get(name);
    if (!holder || (!holder.reviewed && (await checkDependencies(library, holder)).stale)) return name;
  }
  return undefined;
}
