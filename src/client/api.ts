import type { Journal } from "../domain/journal.ts";
import type {
  ConsoleSession,
  ExecutionFeedback,
  ListedSkill,
  ListedThread,
  RequestUsage,
  SkillHistory,
  ToolsReport,
  TurnPage,
  WaitingSkill,
} from "../domain/reports.ts";
import type { Feedback } from "../domain/skill.ts";
import { type HttpOptions, type HttpRequest, send } from "./http.ts";

export { spellOutInvisible } from "../core/invisible.ts";
export { decodeJson } from "../core/json.ts";
export { parseExactJson } from "../core/json-integers.ts";
export { type TokenUsage, tokensOf } from "../domain/events.ts";
export type { Journal } from "../domain/journal.ts";
export { IMAGE_TYPES } from "../domain/media.ts";
export type * from "../domain/reports.ts";
export { MAX_NOTE_CHARS, outcomeOf } from "../domain/reports.ts";
export type { Feedback, SkillFeedback, SkillOutcome, SkillVersion } from "../domain/skill.ts";
export type { TrustLevel } from "../domain/trust.ts";

export interface ApiOptions extends HttpOptions {
  /** Where the app is mounted, such as `"https://example.com/agent"`. @default the root of this origin */
  baseUrl?: string;
}

type Query = Record<string, string | number | undefined>;

export const THREADS_PER_PAGE = 50;

const part = encodeURIComponent;

/** The routes of `createApp` that do not stream. */
export class Api {
  readonly url: string;
  readonly #options: HttpOptions;

  constructor({ baseUrl = "", ...options }: ApiOptions) {
    this.url = `${baseUrl.replace(/(\/api(\/chat)?)?\/?$/, "")}/api`;
    this.#options = options;
  }

  threads(page: Query): Promise<{ threads: ListedThread[]; cursor?: string }> {
    return this.#get("threads", page);
  }

  /** A thread exists only from its first message on, and until then has no turns. */
  turns(threadId: string, page: Query = {}): Promise<TurnPage> {
    return this.#get<TurnPage>(`threads/${part(threadId)}/turns`, page).catch((error) => {
      if (error.name === "ThreadNotFound") return { turns: [] };
      throw error;
    });
  }

  deleteThread(id: string): Promise<void> {
    return this.#call(`threads/${part(id)}`, { method: "DELETE" });
  }

  cancelRun(id: string): Promise<void> {
    return this.#call(`runs/${part(id)}/cancel`, { body: {} });
  }

  execution(id: string): Promise<Journal> {
    return this.#get(`executions/${part(id)}`);
  }

  feedback(executionId: string): Promise<ExecutionFeedback> {
    return this.#get(`executions/${part(executionId)}/feedback`);
  }

  giveFeedback(executionId: string, feedback: Feedback): Promise<ExecutionFeedback> {
    return this.#call(`executions/${part(executionId)}/feedback`, { body: feedback });
  }

  session(): Promise<ConsoleSession> {
    return this.#get("console/session");
  }

  requests(): Promise<{ requests: RequestUsage[] }> {
    return this.#get("console/requests");
  }

  tools(filter: { name?: string } = {}): Promise<ToolsReport> {
    return this.#get("console/tools", filter);
  }

  skills(filter: Query): Promise<{ skills: ListedSkill[]; cursor?: string }> {
    return this.#get("console/skills", filter);
  }

  skill(name: string): Promise<SkillHistory> {
    return this.#get(`skills/${part(name)}/history`);
  }

  runSkill(name: string, input: unknown): Promise<{ result: unknown; executionId?: string }> {
    return this.#call(`skills/${part(name)}/run`, { body: { input } });
  }

  serveVersion(name: string, action: "promote" | "rollback", version?: number): Promise<unknown> {
    return this.#call(`skills/${part(name)}/${action}`, { body: { version } });
  }

  waiting(): Promise<{ skills: WaitingSkill[] }> {
    return this.#get("waiting");
  }

  dismiss(name: string): Promise<unknown> {
    return this.#call(`skills/${part(name)}/dismiss`, { body: {} });
  }

  retireSkill(name: string): Promise<void> {
    return this.#call(`skills/${part(name)}`, { method: "DELETE" });
  }

  exportSkill(name: string): Promise<{ files: Record<string, string> }> {
    return this.#get(`skills/${part(name)}/export`);
  }

  #get<Result>(path: string, query: Query = {}): Promise<Result> {
    const given = Object.entries(query).flatMap(([key, value]) => (value ? `${key}=${part(value)}` : []));
    return this.#call(given.length > 0 ? `${path}?${given.join("&")}` : path, {});
  }

  async #call<Result>(path: string, request: HttpRequest): Promise<Result> {
    const response = await send(`${this.url}/${path}`, this.#options, request);
    return response.status === 204 ? (undefined as Result) : response.json();
  }
}
