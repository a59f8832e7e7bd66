import { describeError } from "../../core/errors.ts";
import { isObject, jsonTypeOf } from "../../core/json.ts";
import type { JSONSchema } from "../../domain/schema.ts";
import { baseIn, createResolver, DEFAULT_BASE, type Place } from "../../schema/references.ts";
import { constraintsOf, descriptionOf } from "./notes.ts";
import { schemaType } from "./schema-type.ts";
import { type Definitions, partsOf, type Type, type TypeGraph } from "./type-graph.ts";

export interface Document {
  type: Type;
  /** What is wrong with the schema. Each faulty part is `unknown` in the type. */
  problem?: string | undefined;
}

interface Reading extends Document {
  definitions: Definitions;
}

export interface ReadContext {
  graph: TypeGraph;
  includeDescriptions: boolean;
  /** Schemas without references mean the same in every document, and the tools of one API share thousands. */
  selfContained: Map<JSONSchema, Type>;
}

/** Deeper schemas are deferred, as references are, so that no document can overflow the stack. */
const MAX_NESTING = 40;
/** How far references and combinators may lead before they reach a field or an item. */
const MAX_INDIRECTION = 400;
const MAX_PROBLEMS = 3;

/** Adds a schema, and the definitions that it reaches, to the graph. It never throws. */
export function readDocument(root: unknown, context: ReadContext): Document {
  const { graph } = context;
  try {
    let reading = readInNamespace(root, "", context);
    // Documents share definitions by address. If this one defines an address differently, it gets a namespace of its own.
    const bodies = [...reading.definitions];
    if (bodies.some(([ref, body]) => (graph.definitions.get(ref) ?? body) !== body)) {
      const fingerprint = graph.atom(bodies.map(([ref, body]) => `${ref.serial}=${body.serial}`).join());
      reading = readInNamespace(root, `${fingerprint.serial}`, context);
    }
    for (const [ref, body] of reading.definitions) graph.definitions.set(ref, body);
    return reading;
  } catch (error) {
    // Only what is not JSON gets here, such as a circular `const` or a getter that throws.
    return { type: graph.unknown, problem: describeError(error).message.split("\n")[0] };
  }
}

function readInNamespace(root: unknown, namespace: string, context: ReadContext): Reading {
  const { graph, includeDescriptions, selfContained } = context;
  const resolve = createResolver(root);
  const problems = new Set<string>();
  const pending = new Map<Type, Place>();
  const finished = new Map<JSONSchema, Type>();
  const open = new Set<JSONSchema>();

  function report(problem: string): Type {
    problems.add(problem);
    return graph.unknown;
  }

  function defer(place: Place, address: string, name: string): Type {
    const ref = graph.of({ kind: "ref", id: `${namespace} ${address}`, name });
    pending.set(ref, place);
    return ref;
  }

  function follow(reference: unknown, base: string): Type {
    if (typeof reference !== "string") return report('"$ref" must be a string');
    const target = resolve(reference, base);
    if (!target) return report(`"${reference}" refers to nothing in the schema`);
    return defer(target, target.uri, reference.split(/[#/]/).at(-1) ?? "");
  }

  function read(place: Place): Type {
    const { schema, base } = place;
    if (typeof schema === "boolean") return schema ? graph.unknown : graph.never;
    if (!isObject(schema)) return report(`a schema must be an object, not ${jsonTypeOf(schema)}`);
    const known = finished.get(schema) ?? selfContained.get(schema);
    if (known) return known;
    // A dereferenced document holds real cycles in place of `$ref`.
    if (open.has(schema) || open.size >= MAX_NESTING) return defer(place, `${pending.size}`, "");

    open.add(schema);
    const plain = schemaType(schema, {
      graph,
      report,
      read: (inner) => read({ schema: inner, base: baseIn(inner, base) }),
      follow: (reference) => follow(reference, base),
    });
    open.delete(schema);

    const description = includeDescriptions ? descriptionOf(schema) : "";
    const type = graph.noted(plain, [description, ...constraintsOf(schema, description)].filter(Boolean));
    const isSelfContained = !type.hasRefs && problems.size === 0;
    (isSelfContained ? selfContained : finished).set(schema, type);
    return type;
  }

  const type = read({ schema: root, base: baseIn(root, DEFAULT_BASE) });
  const definitions: Definitions = new Map();
  for (const [ref, place] of pending) definitions.set(ref, read(place));
  for (const ref of findLoops(definitions))
    definitions.set(ref, report("a reference leads back to itself, or on and on"));
  return { type, definitions, problem: [...problems].slice(0, MAX_PROBLEMS).join("; ") };
}

/**
 * References that come back to themselves with no field or item between, which neither TypeScript nor a validator can
 * use, and those that lead too far to tell.
 */
function findLoops(definitions: Definitions): Set<Type> {
  const loops = new Set<Type>();
  const heights = new Map<Type, number>();
  const path = new Set<Type>();

  function heightOf(type: Type): number {
    if (type.kind === "object" || type.kind === "array") return 0;
    const known = heights.get(type);
    if (known !== undefined) return known;
    const body = definitions.get(type);
    if (body && (path.has(type) || path.size > MAX_INDIRECTION)) return cut(type);

    path.add(type);
    const height = (body ? [body] : partsOf(type)).reduce(
      (most, part) => Math.max(most, heightOf(part) + 1),
      0,
    );
    path.delete(type);
    if (body && height > MAX_INDIRECTION) return cut(type);
    heights.set(type, height);
    return height;
  }

  function cut(ref: Type): number {
    loops.add(ref);
    heights.set(ref, 0);
    return 0;
  }

  for (const ref of definitions.keys()) heightOf(ref);
  return loops;
}
