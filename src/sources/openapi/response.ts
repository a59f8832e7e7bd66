import { decodeText } from "../../core/text-file.ts";
import type { JSONSchema } from "../../domain/schema.ts";
import type { Censor } from "../censor.ts";
import { parseJsonOr } from "../json.ts";
import { type Document, responseSchema } from "./document.ts";
import { BINARY, BYTES, essenceOf, kindOf } from "./media.ts";
import type { Schemas } from "./schemas.ts";

/** What a document promises of an operation that succeeds. */
export interface Expectation {
  /** Absent where the document does not say. */
  schema: JSONSchema | undefined;
  accept: string;
  expectsJson: boolean;
}

interface Outcome {
  mediaType?: string;
  schema: JSONSchema | undefined;
}

export function readResponses(
  responses: Record<string, unknown>,
  document: Document,
  schemas: Schemas,
): Expectation {
  const successes = Object.keys(responses).filter((status) => status.startsWith("2"));
  const outcomes = (successes.length > 0 ? successes : ["default"]).map((status): Outcome => {
    const offers = Object.entries(contentOf(responses[status], document, schemas));
    const [mediaType, media] = offers.find(([type]) => isJson(type)) ?? offers[0] ?? [];
    if (mediaType === undefined) return { schema: status === "204" ? { type: "null" } : undefined };
    if (isJson(mediaType)) return { mediaType, schema: media?.schema && schemas.convert(media.schema) };
    return { mediaType, schema: isText(mediaType) ? { type: "string" } : BINARY };
  });

  const known = outcomes.map(({ schema }) => schema).filter((schema) => schema !== undefined);
  const choices = [...new Map(known.map((schema) => [JSON.stringify(schema), schema])).values()];
  // Beside a success that is not described, "no content" would be a false promise.
  const isKnown = known.length === outcomes.length || known.some(({ type }) => type !== "null");
  const mediaTypes = [...new Set(outcomes.flatMap(({ mediaType }) => mediaType ?? []))];
  return {
    schema: isKnown
      ? schemas.complete(choices.length > 1 ? { anyOf: choices } : { ...choices[0] })
      : undefined,
    accept: mediaTypes.join(", ") || "application/json, */*;q=0.8",
    expectsJson: mediaTypes.length === 0 || mediaTypes.some(isJson),
  };
}

/** An operation can be called without knowing what it answers. */
function contentOf(
  response: unknown,
  document: Document,
  schemas: Schemas,
): Record<string, { schema?: JSONSchema }> {
  try {
    return document.read(responseSchema, response, "response").content ?? {};
  } catch (error) {
    schemas.report(error);
    return {};
  }
}

/** Generators write the wildcard for ordinary JSON. */
function isJson(mediaType: string): boolean {
  return kindOf(mediaType) === "json" || mediaType === "*/*";
}

function isText(mediaType: string): boolean {
  return ["json", "form", "text"].includes(kindOf(mediaType));
}

/** JSON as data, text as a string, anything else in base64, and nothing as `null`. */
export function toData(
  bytes: Buffer,
  contentType: string,
  { expectsJson, censor }: { expectsJson: boolean; censor: Censor },
): unknown {
  if (bytes.length === 0) return null;
  const text = isText(contentType) || contentType === "" ? decodeBody(bytes, contentType) : undefined;
  if (text !== undefined) {
    // Servers mislabel JSON, but a text such as `42` is parsed only on their word.
    const mayBeJson = kindOf(contentType) === "json" || (expectsJson && /^\s*[[{]/.test(text));
    return mayBeJson ? parseJsonOr(text, text) : text;
  }
  // A secret could not be recognised once it is base64.
  const data = Buffer.from(censor.data(bytes.toString("latin1")), "latin1").toString("base64");
  return { data, mimeType: essenceOf(contentType) || BYTES };
}

/** Gives `undefined` for bytes that are not text in the declared encoding. */
export function decodeBody(bytes: Buffer, contentType: string): string | undefined {
  const charset = /charset="?([\w-]+)/i.exec(contentType)?.[1];
  try {
    if (charset) return new TextDecoder(charset).decode(bytes);
    return decodeText(bytes, "The response", { keepLineEndings: true });
  } catch {
    return undefined;
  }
}
