import { upgradeFromTwoToThree } from "@scalar/openapi-upgrader/2.0-to-3.0";
import { isObject } from "../../core/json.ts";
import { Document, METHODS, type Node } from "./document.ts";
import { FORM, MULTIPART } from "./media.ts";

const STYLES: Record<string, string> = { ssv: "spaceDelimited", tsv: "tabDelimited", pipes: "pipeDelimited" };

/**
 * The library does the conversion. It is first given each operation whole, since it would lose shared parameters,
 * an operation's own `produces`, some array formats, and all but the type of a form's fields.
 */
export function upgradeSwagger(original: Node, url: URL | undefined): Node {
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
