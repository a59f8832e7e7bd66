import { SkillwrightError } from "../../core/errors.ts";
import { rememberSecretHeaders } from "../../providers/endpoint.ts";
import { StreamError } from "../../providers/failure.ts";
import { parseObject } from "../../providers/wire-text.ts";
import type { Model } from "./specification.ts";

/** Puts a provider's error in the form that `readFailure` reads. Names are compared, as each provider has its own classes. */
export function toReadableError(thrown: unknown): unknown {
  const { name, message, code, statusCode, responseHeaders, responseBody } = Object(thrown);
  if (thrown instanceof SkillwrightError) return thrown;
  if (name === "AI_LoadAPIKeyError") return new SkillwrightError("MissingApiKeyError", message);
  if (statusCode >= 400) {
    const error = parseObject(String(responseBody)) ?? { message, code };
    return { status: statusCode, headers: new Headers(responseHeaders), error };
  }
  if (!(thrown instanceof Error)) return new StreamError(thrown ?? "The provider gave no reason.");
  // Any other error is the provider's package refusing the request, which it would do again.
  const isLostConnection = name === "AI_APICallError" || name === "TypeError" || code !== undefined;
  return isLostConnection ? thrown : new StreamError(message);
}

/**
 * Some servers repeat the key in an error, and the specification has no way to ask a model for its key. The SDK's own
 * providers keep their headers in `config`. For any other model, only the well-known shapes of keys are hidden.
 */
export async function rememberKeys(model: Model): Promise<void> {
  try {
    const { headers } = Object(model).config;
    rememberSecretHeaders(new Headers(await (typeof headers === "function" ? headers() : headers)));
  } catch {
    // It has no `config`, or no key.
  }
}
