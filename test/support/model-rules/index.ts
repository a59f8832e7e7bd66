/**
 * What the real APIs refuse, and in which words. The rules follow the SDKs' sources and the errors that users have
 * published. None was checked against a live API.
 */

import type { Api } from "../model-wire.ts";
import { ANTHROPIC_RULES } from "./anthropic.ts";
import { CHAT_RULES, RESPONSES_RULES } from "./openai.ts";

export const RULES = { anthropic: ANTHROPIC_RULES, responses: RESPONSES_RULES, chat: CHAT_RULES };

/** The first rule that a request breaks, with the API's answer to that. */
export function findRefusal(api: Api, body, headers) {
  for (const [rule, check] of Object.entries(RULES[api])) {
    const breach = check(body, headers);
    if (!breach) continue;
    const { status = 400, ...fields } = typeof breach === "string" ? { message: breach } : breach;
    const error = { type: "invalid_request_error", ...fields };
    const answer =
      api === "anthropic"
        ? { type: "error", error, request_id: "req_loopback" }
        : { error: { param: null, code: null, ...error } };
    return { rule, status, body: answer };
  }
  return undefined;
}
