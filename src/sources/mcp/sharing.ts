import type { DebugLog } from "../../core/debug.ts";
import { type Caller, isSameSubject } from "../../domain/caller.ts";

/** For a source whose `sessions` was not chosen. Warns once, when it is known both to have a session and several callers. */
export class SharingWarning {
  readonly #warn: () => void;
  #firstCaller: Caller | undefined;
  #hasCallers = false;
  #hasSession = false;

  constructor(source: string, log: DebugLog) {
    const risk = `All callers share one session of the MCP server ${source}, so each may see what another left there.`;
    const advice = 'Set its sessions to "per-caller", or to "shared" if that is meant.';
    this.#warn = () => log("errors", `${risk} ${advice}`);
  }

  noteSession(): void {
    if (!this.#hasSession && this.#hasCallers) this.#warn();
    this.#hasSession = true;
  }

  noteCaller(caller: Caller): void {
    this.#firstCaller ??= caller;
    if (!isSameSubject(this.#firstCaller, caller)) this.expectCallers();
  }

  expectCallers(): void {
    if (!this.#hasCallers && this.#hasSession) this.#warn();
    this.#hasCallers = true;
  }
}
