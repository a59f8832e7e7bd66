import { isObject } from "../../core/json.ts";
import type { JSONSchema } from "../../domain/schema.ts";
import { type Encodings, type Node, requestBodySchema } from "./document.ts";
import { BYTES, essenceOf, FILE, JSON_PATCH, KINDS, kindOf, MERGE_PATCH, type MediaKind } from "./media.ts";
import { describe, type ParameterSetup } from "./parameters.ts";
import type { Schemas } from "./schemas.ts";

/** One of the forms in which an operation takes its body. */
export interface Format {
  kind: MediaKind;
  mediaType: string;
  schema: JSONSchema;
  encodings: Encodings;
  /** The fields of a multipart body that are files. */
  files: string[];
  /** The fields of a form that the host fills in. */
  frozen: Record<string, unknown>;
}

export interface Body {
  schema: JSONSchema;
  required: boolean;
  usual: Format;
  /** Used in place of the usual format when the body is a list. */
  list?: Format;
  /** Used in place of the usual format when the body has a file in it. */
  upload?: Format;
}

const CHOICES = ["allOf", "anyOf", "oneOf"];

const text = { type: "string" };
/** RFC 6902. Documents often give every kind of patch one schema, of an object. */
const PATCH_STEPS: JSONSchema = {
  type: "array",
  items: {
    type: "object",
    properties: {
      op: { type: "string", enum: ["add", "remove", "replace", "move", "copy", "test"] },
      path: text,
      value: {},
      from: text,
    },
    required: ["op", "path"],
  },
};
const MERGE_NOTE =
  "An object is a merge patch: `null` removes a field, and a list in it replaces the whole list.";

export function readBody(node: unknown, method: string, setup: ParameterSetup): Body | undefined {
  const {
    content,
    required = false,
    description,
    ...more
  } = setup.document.read(requestBodySchema, node, "requestBody");
  const formats = Object.entries(content)
    .map(([mediaType, { schema = {}, encoding }]) =>
      readFormat(mediaType, schema, encoding ?? more["x-encoding"] ?? {}, setup),
    )
    .sort((a, b) => KINDS.indexOf(a.kind) - KINDS.indexOf(b.kind));
  const isList = ({ mediaType }: Format): boolean =>
    setup.schemas.partsOf(content[mediaType]?.schema).some(({ type }) => type === "array");
  const { usual, list } = chooseFormats(formats, method, isList);
  if (!usual) return undefined;
  const upload = usual.files.length > 0 ? undefined : formats.find(({ files }) => files.length > 0);
  const choices = [usual, list, upload].flatMap((format) => format?.schema ?? []);
  const schema = choices.length > 1 ? { anyOf: choices } : usual.schema;
  const notes = [list && essenceOf(usual.mediaType) === MERGE_PATCH && MERGE_NOTE, description];
  const described = describe(schema, { description: notes.filter(Boolean).join(" ") });
  return { schema: described, required, usual, list, upload };
}

/** The first format serves, unless a JSON Patch is offered. That takes the lists, and leaves objects to another format. */
function chooseFormats(
  formats: readonly Format[],
  method: string,
  isList: (format: Format) => boolean,
): Partial<Pick<Body, "usual" | "list">> {
  const [first] = formats;
  const offering = (type: string): Format | undefined =>
    formats.find(({ mediaType }) => essenceOf(mediaType) === type);
  const patch = offering(JSON_PATCH);
  // ASP.NET offers a JSON Patch for every body, whatever the method.
  if (!first || !patch || method !== "PATCH" || (first !== patch && isList(first))) return { usual: first };

  const forObjects = formats.filter(
    (format) => format !== patch && format.kind === "json" && !isList(format),
  );
  const usual = first === patch ? (offering(MERGE_PATCH) ?? forObjects[0] ?? patch) : first;
  if (!isList(patch)) return { usual, list: { ...patch, schema: PATCH_STEPS } };
  return usual === patch ? { usual } : { usual, list: patch };
}

function readFormat(declared: string, node: Node, encodings: Encodings, setup: ParameterSetup): Format {
  const { schemas } = setup;
  const isAny = declared.includes("*") && (declared.includes("json") || declared === "*/*");
  const mediaType = isAny
    ? isFile(node, schemas)
      ? BYTES
      : "application/json"
    : declared.replace("text/*", "text/plain");
  const kind = kindOf(mediaType);
  const format = { kind, mediaType, encodings, files: [], frozen: {} };
  if (kind === "json") return { ...format, schema: schemas.convert(node) };
  if (kind === "form" || kind === "multipart") return { ...format, ...readForm(node, kind, setup) };
  const isText = kind === "text" && !isFile(node, schemas);
  return { ...format, schema: isText ? { type: "string", contentMediaType: mediaType } : FILE };
}

/** Files and frozen fields may be declared at any depth of composition, so a form that has some is listed flat. */
function readForm(
  node: Node,
  kind: MediaKind,
  { schemas, frozenParams }: ParameterSetup,
): Pick<Format, "schema" | "files" | "frozen"> {
  const fields = new Map<string, Node[]>();
  for (const part of schemas.partsOf(node, CHOICES)) {
    for (const [name, field] of Object.entries(Object(part.properties))) {
      if (isObject(field)) fields.set(name, [...(fields.get(name) ?? []), field]);
    }
  }
  const frozen = Object.fromEntries(Object.entries(frozenParams).filter(([name]) => fields.has(name)));
  for (const name of Object.keys(frozen)) fields.delete(name);

  const files: string[] = [];
  const properties = [...fields].map(([name, versions]) => {
    const upload =
      kind === "multipart" ? versions.map((one) => asUpload(one, schemas)).find(Boolean) : undefined;
    if (upload) files.push(name);
    const choices = versions.map((one) => schemas.convert(one));
    return [name, upload ?? (choices.length > 1 ? { anyOf: choices } : choices[0])];
  });
  if (files.length === 0 && Object.keys(frozen).length === 0)
    return { schema: schemas.convert(node), files, frozen };

  const isNeeded = (name: unknown): boolean =>
    fields.get(String(name))?.some(({ readOnly }) => !readOnly) === true;
  const required = [...new Set(schemas.partsOf(node).flatMap((part) => part.required))].filter(isNeeded);
  return { schema: { type: "object", properties: Object.fromEntries(properties), required }, files, frozen };
}

function asUpload(field: Node, schemas: Schemas): JSONSchema | undefined {
  const notes = { description: typeof field.description === "string" ? field.description : undefined };
  if (isFile(field, schemas)) return describe(FILE, notes);
  const isList = schemas.partsOf(field, CHOICES).some(({ items }) => isFile(items, schemas));
  return isList ? describe({ type: "array", items: FILE }, notes) : undefined;
}

/** OpenAPI 3.0 says `format: binary`. In 3.1, a media type with no encoding says the same. */
function isFile(node: unknown, schemas: Schemas): boolean {
  return schemas
    .partsOf(node, CHOICES)
    .some(({ format, contentEncoding, contentMediaType }) =>
      [format, contentEncoding ?? (contentMediaType && "binary")].includes("binary"),
    );
}
