import { ProtocolError, ProtocolErrorCode } from "@modelcontextprotocol/server";
import { isObject } from "../core/json.ts";
import { preview } from "../core/preview.ts";
import { suggestNames } from "../core/suggest.ts";
import type { Credentials } from "../domain/tool.ts";
import type { Library } from "../skills/library.ts";
import { apisOf } from "./listings.ts";

/** Reads `_meta.auth`. Each source checks its own entry when it is called. No message here repeats a value. */
export function credentialsIn(auth: unknown, library: Library): Credentials | undefined {
  if (auth === undefined) return undefined;
  if (!isObject(auth))
    throw refusal('holds credentials by source, as in {"petstore": {"type": "bearer", "token": "…"}}.');
  // Were a misspelt name passed over, the call would act for the configured account instead of the caller's.
  const sources = apisOf(library).map(({ name }) => name);
  const unknown = Object.keys(auth).find((name) => !sources.includes(name));
  if (unknown === undefined) return auth as Credentials;
  throw refusal(`names ${preview(unknown, 80)}, which is not a source. ${suggestNames(unknown, sources)}`);
}

function refusal(problem: string): ProtocolError {
  return new ProtocolError(ProtocolErrorCode.InvalidParams, `_meta.auth ${problem}`);
}
