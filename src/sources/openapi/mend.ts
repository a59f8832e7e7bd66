/** Rewrites the mistakes of real documents that have one plain meaning, so that the readers see only what is valid. */

import { isObject } from "../../core/json.ts";
import { type Document, METHODS, type Node } from "./document.ts";
import { FORM, MULTIPART } from "./media.ts";

/** Ways to write a path variable that spans segments: `{+name}`, `{*name}`, `{name+}`, `{name*}` and `{name=shelves/*}`. */
const SPANNING_VARIABLE = /\{(?:[+*]+([^{}]+)|([^{}=]+?)(?:[+*]+|=[^{}]*))\}/g;
/** As a router writes a variable. */
const COLON_VARIABLE = /(?<=\/):(\w+)/g;

/** Gives a path's operations under lower-case methods. */
export function mendPathItem(node: unknown, document: Document): unknown {
  const item = document.resolve(node);
  if (!isObject(item)) return item;
  const operations = Object.entries(item)
    .map(([key, operation]) => [key.toLowerCase(), operation] as const)
    .filter(([method]) => METHODS.includes(method));
  return { ...Object.fromEntries(operations), ...item, parameters: listed(item.parameters) };
}

/** Gives an operation with its path's `shared` parameters before its own, and the template of its path. */
export function mendOperation(
  node: unknown,
  shared: readonly unknown[],
  path: string,
  document: Document,
): { operation: unknown; template: string } {
  const operation = document.resolve(node);
  if (!isObject(operation)) return { operation, template: path };
  const all = [...shared, ...listed(operation.parameters)].map((one) => mendParameter(document.resolve(one)));
  const isDeclared = (name: string): boolean => all.some((one) => one.in === "path" && one.name === name);

  const spanning = new Set<unknown>();
  const template = path
    .replace(COLON_VARIABLE, (variable, name: string) => (isDeclared(name) ? `{${name}}` : variable))
    .replace(SPANNING_VARIABLE, (variable, after?: string, before?: string) => {
      const bare = after ?? before ?? "";
      const name = isDeclared(bare) ? bare : variable.slice(1, -1);
      spanning.add(name);
      if (!isDeclared(name)) all.push({ name, in: "path", schema: { type: "string" } });
      return `{${name}}`;
    });
  const spans = (one: Node): boolean =>
    spanning.has(one.name) || one["x-multi-segment"] === true || one["x-ms-skip-url-encoding"] === true;

  const parameters = all
    .filter((one) => one.in !== "body" && one.in !== "formdata")
    .map((one) => (one.in === "path" && spans(one) ? { ...one, allowReserved: true } : one));
  const requestBody = mendBody(document.resolve(operation.requestBody ?? swaggerBodyOf(all)));
  return { operation: { ...operation, parameters, requestBody }, template };
}

/** Generators write an empty list as `{}`, a list of one as that one, and leave `null` in a list. */
function listed(value: unknown): unknown[] {
  const isOne = !isObject(value) || typeof (value.$ref ?? value.in) === "string";
  return (isOne ? [value].flat() : Object.values(value)).filter((one) => one !== undefined && one !== null);
}

function mendParameter(node: unknown): Node {
  const parameter: Node = { ...Object(node) };
  if (typeof parameter.in === "string") parameter.in = parameter.in.toLowerCase();
  if (typeof parameter.name === "number") parameter.name = String(parameter.name);
  for (const flag of ["explode", "allowReserved"])
    if (parameter[flag] === "true" || parameter[flag] === "false")
      parameter[flag] = parameter[flag] === "true";
  return parameter;
}

/** The body that Swagger 2.0's kinds of parameter describe, where they are left in an OpenAPI 3 document. */
function swaggerBodyOf(parameters: readonly Node[]): Node | undefined {
  const body = parameters.findLast((one) => one.in === "body");
  const fields = parameters.filter((one) => one.in === "formdata");
  if (body || fields.length === 0) return body;
  const isFile = (field: Node): boolean => {
    const { type, format } = Object(field.schema ?? field);
    return type === "file" || format === "binary";
  };
  const properties = fields.map((field) => {
    const { schema, type, items, description } = field;
    return [field.name, isFile(field) ? { format: "binary" } : (schema ?? { type, items, description })];
  });
  const required = fields.filter((field) => field.required === true).map(({ name }) => name);
  const schema = { type: "object", properties: Object.fromEntries(properties), required };
  return { required: required.length > 0, content: { [fields.some(isFile) ? MULTIPART : FORM]: { schema } } };
}

/** A body that names no media type is JSON. */
function mendBody(body: unknown): unknown {
  if (!isObject(body) || body.content) return body;
  return { ...body, content: { "application/json": { schema: body.schema } } };
}
