import { spellOutInvisible } from "../core/invisible.ts";
import type { Decision } from "../domain/journal.ts";
import { note, paint } from "./terminal.ts";

/** Gives `undefined` if no answer will come. */
export type ReadLine = (prompt: string) => Promise<string | undefined>;

/** Whether a person can see a question and answer it. */
export function canAsk(): boolean {
  return process.stdin.isTTY === true && process.stderr.isTTY === true;
}

/** Gives `undefined` if the user leaves. */
export type AskApproval = (tool: string, args: unknown) => Promise<Decision | undefined>;

/**
 * Gives the function that asks about the calls of one message or command, each with all of its arguments. Only yes
 * approves, and other words are passed on as the reason. After "all", it shows the calls and asks no more.
 */
export function createApprover(read: ReadLine): AskApproval {
  let approvesAll = false;
  return async (tool, args) => {
    note(approvesAll ? `${tool} is approved:` : `${tool} needs approval:`, "yellow");
    note(spellOutInvisible(JSON.stringify(args ?? {}, undefined, 2)));
    if (approvesAll) return { approved: true };
    note('Answer "all" to approve this request\'s other calls too, whatever they are.', "dim");
    const answer = (await read(paint("bold", "Allow it? [y/N] ")))?.trim();
    if (answer === undefined) return undefined;
    approvesAll = /^(approve )?all$/i.test(answer);
    if (approvesAll || /^y(es)?$/i.test(answer)) return { approved: true };
    return /^(no?)?$/i.test(answer) ? { approved: false } : { approved: false, reason: answer };
  };
}
