import { spellOutInvisible } from "../core/invisible.ts";
import type { Decision } from "../domain/journal.ts";
import { note, paint } from "./terminal.ts";

/** Gives `undefined` if no answer will come. */
export type ReadLine = (prompt: string) => Promise<string | undefined>;

/** Whether a person can see a question and answer it. */
export function canAsk(): boolean {
  return process.stdin.isTTY === true && process.stderr.isTTY === true;
}

/** Shows a call with all of its arguments. Only yes approves, and other words are passed on as the reason. */
export async function askApproval(
  tool: string,
  args: unknown,
  read: ReadLine,
): Promise<Decision | undefined> {
  note(`${tool} needs approval:`, "yellow");
  note(spellOutInvisible(JSON.stringify(args ?? {}, undefined, 2)));
  const answer = (await read(paint("bold", "Allow it? [y/N] ")))?.trim();
  if (answer === undefined) return undefined;
  if (/^y(es)?$/i.test(answer)) return { approved: true };
  return /^(no?)?$/i.test(answer) ? { approved: false } : { approved: false, reason: answer };
}
