import { isObject, type JSONSchema } from "../../core/schema.ts";
import { descriptionOf, factsOf } from "./notes.ts";
import { baseIn, createResolver, DEFAULT_BASE, type Place } from "./references.ts";
import { jsonTypeOf, schemaType } from "./schema-type.ts";
import { type Definitions, partsOf, type Type, type TypeGraph } from "./type-graph.ts";

export interface Document {
  type: Type;
  /** What is wrong with the schema. Each faulty part is `unknown` in the type. */
  problems: string[];
}

interface Reading extends Document {
  definitions: Definitions;
}

/** Deeper schemas are put off, as references are, so that no document can overflow the stack. */
const MAX_NESTING = 40;
/** How far references and combinators may lead before they reach a field or an item. */
const MAX_INDIRECTION = 400;

/** Adds a schema, and the definitions that it reaches, to the graph. */
export function readDocument(root: unknown, graph: TypeGraph, includeDescriptions: boolean): Document {
  let reading = readInNamespace(root, graph, includeDescriptions, "");
  // Documents share a definition by its address. One that means something else by an address gets addresses of its own.
  const bodies = [...reading.definitions];
  if (bodies.some(([ref, body]) => (graph.definitions.get(ref) ?? body) !== body)) {
    const fingerprint = graph.atom(bodies.map(([ref, body]) => `${ref.serial}=${body.serial}`).join());
    reading = readInNamespace(root, graph, includeDescriptions, `${fingerprint.serial}`);
  }
  for (const [ref, body] of reading.definitions) graph.definitions.set(ref, body);
  return reading;
}

function readInNamespace(
  root: unknown,
  graph: TypeGraph,
  includeDescriptions: boolean,
  namespace: string,
): Reading {
  const resolve = createResolver(root);
  const problems = new Set<string>();
  const pending = new Map<Type, Place>();
  const finished = new Map<JSONSchema, Type>();
  const open = new Set<JSONSchema>();

  function report(problem: string): Type {
    problems.add(problem);
    return graph.unknown;
  }

  function putOff(place: Place, address: string, name: string): Type {
    const ref = graph.of({ kind: "ref", id: `${namespace} ${address}`, name });
    pending.set(ref, place);
    return ref;
  }

  function follow(reference: unknown, base: string): Type {
    if (typeof reference !== "string") return report('"$ref" must be a string');
    const target = resolve(reference, base);
    if (!target) return report(`"${reference}" refers to nothing in the schema`);
    return putOff(target, target.uri, reference.split(/[#/]/).at(-1) ?? "");
  }

  function read(place: Place): Type {
    const { schema, base } = place;
    if (typeof schema === "boolean") return schema ? graph.unknown : graph.never;
    if (!isObject(schema)) return report(`a schema must be an object, not ${jsonTypeOf(schema)}`);
    const known = finished.get(schema);
    if (known) return known;
    // A dereferenced document holds real cycles in place of `$ref`.
    if (open.has(schema) || open.size >= MAX_NESTING) return putOff(place, `${pending.size}`, "");

    open.add(schema);
    const plain = schemaType(schema, {
      graph,
      report,
      read: (inner) => read({ schema: inner, base: baseIn(inner, base) }),
      follow: (reference) => follow(reference, base),
    });
    open.delete(schema);

    const description = includeDescriptions ? descriptionOf(schema) : "";
    const type = graph.noted(plain, [description, ...factsOf(schema, description)].filter(Boolean));
    finished.set(schema, type);
    return type;
  }

  const type = read({ schema: root, base: baseIn(root, DEFAULT_BASE) });
  const definitions: Definitions = new Map();
  for (const [ref, place] of pending) definitions.set(ref, read(place));
  for (const ref of findLoops(definitions)) definitions.set(ref, report("a reference leads back to itself"));
  return { type, definitions, problems: [...problems] };
}

/** References that come back to themselves with no field or item between. Neither TypeScript nor a validator can use one. */
function findLoops(definitions: Definitions): Set<Type> {
  const loops = new Set<Type>();
  const done = new Set<Type>();
  const path = new Set<Type>();

  function visit(type: Type, depth: number): void {
    if (done.has(type) || type.kind === "object" || type.kind === "array") return;
    const body = definitions.get(type);
    if (body && (path.has(type) || depth > MAX_INDIRECTION)) {
      loops.add(type);
    } else {
      path.add(type);
      for (const part of body ? [body] : partsOf(type)) visit(part, depth + 1);
      path.delete(type);
    }
    done.add(type);
  }

  for (const ref of definitions.keys()) visit(ref, 0);
  return loops;
}
