import type { JSONSchema } from "../../domain/schema.ts";
import { HEADER_NAME } from "../http.ts";
import { type Document, type ParameterObject, parameterSchema } from "./document.ts";
import { kindOf } from "./media.ts";
import type { Schemas } from "./schemas.ts";
import { type Serialization, serializationOf } from "./styles.ts";

export type Location = ParameterObject["in"];

/** A place in a request. */
export interface Slot {
  name: string;
  in: Location;
}

export interface Parameter extends Slot, Serialization {
  allowReserved: boolean;
  /** Its value is sent as JSON text. */
  isJson: boolean;
  /** The field of the tool's input that holds it, unless the host fills it in. */
  field?: { key: string; schema: JSONSchema; required: boolean };
  frozen?: unknown;
}

export interface ParameterSetup {
  document: Document;
  schemas: Schemas;
  frozenParams: Readonly<Record<string, unknown>>;
}

/** What parameters may not use: the key `body`, and the places of the configured credentials. */
interface Taken {
  hasBody: boolean;
  slots: readonly Slot[];
}

export const PATH_VARIABLE = /\{([^{}]+)\}/g;

/** The specification says to ignore the first three. The rest are set by the HTTP client or from cookie parameters. */
const HOST_HEADERS =
  /^(accept|content-type|authorization|cookie|host|content-length|transfer-encoding|connection)$/i;
const LOCATIONS: readonly Location[] = ["path", "query", "header", "cookie"];

/** Of two declarations of one parameter the later wins, so a path's go before its operation's. */
export function readParameters(
  declared: readonly unknown[],
  path: string,
  taken: Taken,
  setup: ParameterSetup,
): Parameter[] {
  const variables = [...path.matchAll(PATH_VARIABLE)].map(([, name]) => name);
  const implied = variables.map((name) => ({ name, in: "path", schema: { type: "string" } }));
  const all = [...implied, ...declared].map((node) =>
    setup.document.read(parameterSchema, node, "parameter"),
  );
  const distinct = [...new Map(all.map((one) => [`${one.in} ${canonical(one.name, one.in)}`, one])).values()];
  const keys = new Set(taken.hasBody ? ["body"] : []);

  return distinct
    .filter((one) => one.in !== "path" || variables.includes(one.name))
    .filter((one) => {
      if (one.in !== "header" || HEADER_NAME.test(one.name)) return true;
      setup.schemas.problems.add(`The parameter "${one.name}" is left out: no header can have that name.`);
      return false;
    })
    .sort((a, b) => LOCATIONS.indexOf(a.in) - LOCATIONS.indexOf(b.in))
    .map((one) => {
      const [mediaType = "", media] = Object.entries(one.content ?? {})[0] ?? [];
      const parameter: Parameter = {
        name: one.name,
        in: one.in,
        ...serializationOf(one, one.in === "path" || one.in === "header" ? "simple" : "form"),
        allowReserved: one.allowReserved === true && (one.in === "query" || one.in === "path"),
        isJson: kindOf(mediaType) === "json",
        frozen: Object.entries(setup.frozenParams).find(([name]) => isNamed(one, name))?.[1],
      };
      const isHosts = parameter.frozen !== undefined || fills(taken.slots, one);
      if (isHosts || (one.in === "header" && HOST_HEADERS.test(one.name))) return parameter;

      let key = one.name;
      while (keys.has(key)) key = `${one.in}_${key}`;
      keys.add(key);
      const schema = describe(setup.schemas.convert(one.schema ?? media?.schema ?? {}), one);
      return { ...parameter, field: { key, schema, required: one.in === "path" || one.required === true } };
    });
}

export function fills(slots: readonly Slot[], parameter: Slot): boolean {
  return slots.some((slot) => slot.in === parameter.in && isNamed(parameter, slot.name));
}

function isNamed(parameter: Slot, name: string): boolean {
  return canonical(parameter.name, parameter.in) === canonical(name, parameter.in);
}

function canonical(name: string, location: Location): string {
  return location === "header" ? name.toLowerCase() : name;
}

export function describe(
  schema: JSONSchema,
  { description, deprecated }: { description?: string; deprecated?: boolean },
): JSONSchema {
  return { ...schema, ...(description && { description }), ...(deprecated && { deprecated }) };
}
