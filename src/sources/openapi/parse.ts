/** Turns the bytes of a document into OpenAPI 3. None of this can be interrupted, so a large one is read on a thread. */

import { upgradeFromTwoToThree } from "@scalar/openapi-upgrader/2.0-to-3.0";
import { parse as parseYaml } from "yaml";
import { describeError, SkillwrightError } from "../../core/errors.ts";
import { isObject } from "../../core/json.ts";
import { lineAt } from "../../core/lines.ts";
import { decodeDeclared, decodeText } from "../../core/text-file.ts";
import { Document, METHODS, type Node } from "./document.ts";
import { FORM, MULTIPART } from "./media.ts";

export interface Origin {
  /** What errors call the document. */
  label: string;
  /** Where it was fetched from. */
  url?: string;
  /** The header that it came with, which may name its encoding. */
  contentType?: string;
}

/** Generated documents reuse one anchor hundreds of times, past the parser's default. */
const MAX_ALIASES = 100_000;

export function parse(bytes: Uint8Array, { label, contentType }: Origin): unknown {
  const declared = contentType === undefined ? undefined : decodeDeclared(bytes, contentType);
  const text = decodeText(declared === undefined ? bytes : Buffer.from(declared), label);
  const isJson = /^\s*(\{|\/[/*])/.test(text);
  try {
    // The YAML parser reads JSON too, but slowly, and would take a comment for part of a key.
    return isJson
      ? JSON.parse(text)
      : parseYaml(text, { merge: true, maxAliasCount: MAX_ALIASES, logLevel: "error" });
  } catch (error) {
    const [reason = ""] = describeError(error).message.split(/:?\n/);
    const onLine = (_match: string, offset: string): string => `on line ${lineAt(text, Number(offset))}`;
    throw specError(
      label,
      `is not valid ${isJson ? "JSON" : "YAML"}: ${reason.replace(/at position (\d+).*/, onLine)}.`,
    );
  }
}

export function isOpenApi3(root: unknown): root is Node {
  return isObject(root) && /^3(\.|$)/.test(String(root.openapi));
}

export function toOpenApi3(root: unknown, { label, url }: Origin): Node {
  if (isOpenApi3(root)) return root;
  if (!isObject(root) || !/^2(\.0|$)/.test(String(root.swagger))) {
    throw specError(
      label,
      'is not an OpenAPI 3 or Swagger 2.0 document: it has no such "openapi" or "swagger" field.',
    );
  }
  try {
    return upgradeSwagger(root, url === undefined ? undefined : new URL(url));
  } catch (error) {
    throw specError(label, `cannot be read as Swagger 2.0: ${describeError(error).message}.`);
  }
}

export function specError(label: string, problem: string): SkillwrightError {
  return new SkillwrightError("SpecError", `${label} ${problem}`);
}

const STYLES: Record<string, string> = { ssv: "spaceDelimited", tsv: "tabDelimited", pipes: "pipeDelimited" };

/**
 * The library does the conversion. It is first given each operation whole, since it would lose shared parameters,
 * an operation's own `produces`, some array formats, and all but the type of a form's fields.
 */
function upgradeSwagger(original: Node, url: URL | undefined): Node {
  const document = new Document(original);
  const { parameters: _shared, produces: _produces, ...root } = original;
  const paths = Object.entries(Object(root.paths)).map(([path, item]) => [
    path,
    spellOut(Object(item), document),
  ]);
  // With no scheme the library picks plain HTTP, over which credentials would travel in the clear.
  const schemes = [root.schemes ?? url?.protocol.slice(0, -1) ?? "https"].flat();
  const prepared = {
    ...root,
    swagger: "2.0",
    host: root.host ?? url?.host,
    schemes: schemes.includes("https") ? ["https"] : schemes,
    paths: Object.fromEntries(paths),
  };
  // A copy in which nothing is shared: the library changes what it is given.
  return upgradeFromTwoToThree(JSON.parse(JSON.stringify(prepared)));
}

function spellOut(item: Node, document: Document): Node {
  const { consumes, produces } = document.root;
  const operations = METHODS.filter((method) => isObject(item[method])).map((method) => {
    const operation: Node = { consumes, produces, ...(item[method] as Node) };
    const given = [item.parameters ?? [], operation.parameters ?? []].flat();
    const inlined = given.map((one) => inline(one, document));
    const distinct = new Map(inlined.map((one) => [one.$ref ?? `${one.in} ${one.name}`, one]));
    return [method, withParameters(operation, [...distinct.values()])];
  });
  return { ...Object.fromEntries(operations), $ref: item.$ref };
}

function withParameters(operation: Node, all: readonly Node[]): Node {
  const fields = all.filter((one) => one.in === "formData");
  const parameters = all.filter((one) => one.in !== "formData").map((one) => ({ ...one, ...styleOf(one) }));
  if (fields.length === 0) return { ...operation, parameters };

  const offered = [operation.consumes].flat();
  const hasFile = fields.some(({ type }) => type === "file");
  const mediaType = hasFile || (offered.includes(MULTIPART) && !offered.includes(FORM)) ? MULTIPART : FORM;
  return { ...operation, consumes: [mediaType], parameters: [...parameters, toBody(fields)] };
}

/** A reference that cannot be followed stays, and is reported with its operation. */
function inline(parameter: unknown, document: Document): Node {
  try {
    return Object(document.resolve(parameter));
  } catch {
    return parameter as Node;
  }
}

function styleOf({ type, in: place, collectionFormat }: Node): Node {
  if (type !== "array" || collectionFormat === "multi") return {};
  const plain = place === "path" || place === "header" ? "simple" : "form";
  return { style: STYLES[String(collectionFormat)] ?? plain, explode: false };
}

function toBody(fields: readonly Node[]): Node {
  const required = fields.filter((field) => field.required).map(({ name }) => name);
  const properties = Object.fromEntries(fields.map(({ name, ...schema }) => [name, schema]));
  return {
    in: "body",
    required: required.length > 0,
    schema: { type: "object", properties, required },
    "x-encoding": Object.fromEntries(fields.map((field) => [field.name, styleOf(field)])),
  };
}
