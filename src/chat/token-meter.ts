import { SkillwrightError } from "../core/errors.ts";

/** A budget that many runs draw on, such as a tenant's for the day. */
export interface SharedBudget {
  /** Never rejects. */
  spend(tokens: number): Promise<void>;
  /** Rejects once the budget is used up. */
  check(): Promise<void>;
}

/** Counts a run's tokens. A budget is checked before each model call, so the call that crosses it still ends. */
export class TokenMeter {
  readonly #limit: number;
  readonly #shared: SharedBudget | undefined;
  #spent = 0;
  #recording: Promise<unknown> = Promise.resolve();

  constructor(limit: number, shared: SharedBudget | undefined) {
    this.#limit = limit;
    this.#shared = shared;
  }

  add(tokens: number): void {
    if (!(tokens > 0)) return;
    this.#spent += tokens;
    if (this.#shared) this.#recording = Promise.all([this.#recording, this.#shared.spend(Math.ceil(tokens))]);
  }

  async check(): Promise<void> {
    if (this.#spent >= this.#limit) {
      const message = `The run has used its budget of ${this.#limit} tokens. Ask for less at a time, or raise maxTokensPerRun.`;
      throw new SkillwrightError("TokenBudgetExceeded", message);
    }
    await this.recorded();
    await this.#shared?.check();
  }

  /** Resolves once the shared budget knows of all that was spent. */
  async recorded(): Promise<void> {
    await this.#recording;
  }
}
