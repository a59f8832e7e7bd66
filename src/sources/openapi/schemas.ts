import { cached } from "../../core/cached.ts";
import { describeError } from "../../core/errors.ts";
import { shortHash } from "../../core/identifiers.ts";
import { isObject } from "../../core/json.ts";
import type { JSONSchema } from "../../domain/schema.ts";
import { mapSubschemas, modernize } from "../../schema/dialect.ts";
import type { Steps } from "../../search/steps.ts";
import type { Document, Node } from "./document.ts";

/** Examples and extensions are most of a large document. An `$id` would change what our references mean. */
const UNUSED = /^(x-(?!nullable)|\$|(id|examples?|xml|externalDocs|discriminator|definitions)$)/;
const TYPES = new Set<unknown>(["string", "number", "integer", "boolean", "null", "array", "object"]);

/** Turns a document's schemas into JSON Schema. Each is converted once, and shared by the tools that reach it. */
export class Schemas {
  readonly problems = new Set<string>();
  readonly #document: Document;
  /** Marks the properties that do not travel in this direction, and so cannot be required. */
  readonly #absentIf: "readOnly" | "writeOnly";
  readonly #names = new Map<Node, string>();
  readonly #named = new Map<string, Node>();
  readonly #definitions = new Map<string, { schema: JSONSchema; uses: string[] }>();
  /** By the names that a schema refers to itself, joined by spaces. */
  readonly #defsByUses = new Map<string, Record<string, JSONSchema>>();
  readonly #open = new Set<Node>();

  constructor(document: Document, direction: "request" | "response") {
    this.#document = document;
    this.#absentIf = direction === "request" ? "readOnly" : "writeOnly";
    for (const [name, node] of Object.entries(Object(Object(document.root.components).schemas))) {
      if (isObject(node)) this.#refer(node, name, name);
    }
  }

  /** The result refers to `$defs` that it lacks. `complete` adds them. */
  convert(node: Node): JSONSchema {
    // A document that has been dereferenced holds the schemas themselves, and real cycles, in place of `$ref`.
    const isShared = this.#names.has(node) || this.#open.has(node);
    return isShared ? this.#refer(node, "Cycle", String(this.#names.size)) : this.#expand(node);
  }

  /** Adds `$defs`, which stay empty until `define` has run. Schemas with the same references share theirs. */
  complete(root: JSONSchema): JSONSchema {
    const uses = [...new Set(usesOf(root))];
    return uses.length === 0
      ? root
      : { ...root, $defs: cached(this.#defsByUses, uses.join(" "), () => ({})) };
  }

  /** Fills each schema's `$defs` with the definitions that it reaches, and no others. */
  *define(): Steps {
    for (const [uses, $defs] of this.#defsByUses) {
      const reached = new Set(uses.split(" "));
      for (const name of reached) {
        if (!this.#definitions.has(name)) yield;
        const definition = this.#definitionOf(name);
        $defs[name] = definition.schema;
        for (const used of definition.uses) reached.add(used);
      }
      yield;
    }
  }

  /** A schema and those that it is composed of, through references and the given keywords. */
  partsOf(node: unknown, keywords: readonly string[] = ["allOf"]): Node[] {
    const parts = new Set([node].filter(isObject));
    for (const part of parts) {
      const inner = [this.#follow(part), ...keywords.flatMap((keyword) => part[keyword])];
      for (const one of inner.filter(isObject)) parts.add(one);
    }
    return [...parts];
  }

  /** For a reference that cannot be followed, or a schema that cannot be read. */
  report(error: unknown): void {
    this.problems.add(`${describeError(error).message}. Anything is accepted in its place.`);
  }

  #definitionOf(name: string): { schema: JSONSchema; uses: string[] } {
    return cached(this.#definitions, name, () => {
      try {
        const schema = this.#expand(this.#named.get(name) ?? {});
        return { schema, uses: usesOf(schema) };
      } catch (error) {
        this.#open.clear();
        this.report(`The schema ${name} cannot be read: ${describeError(error).message}`);
        return { schema: {}, uses: [] };
      }
    });
  }

  #expand(node: Node): JSONSchema {
    this.#open.add(node);
    const own = Object.fromEntries(Object.entries(node).filter(([keyword]) => !UNUSED.test(keyword)));
    const schema = mapSubschemas(own, (inner, keyword) =>
      this.convert(keyword === "allOf" ? this.#asBaseOf(node, inner) : inner),
    );
    this.#open.delete(node);

    const target = this.#follow(node);
    if (target)
      Object.assign(schema, this.#refer(target, String(node.$ref).replace(/.*\//, ""), String(node.$ref)));
    // Documents often have choices that overlap, told apart by a discriminator or by nothing.
    if (schema.oneOf && !schema.anyOf) {
      schema.anyOf = schema.oneOf;
      delete schema.oneOf;
    }
    // In YAML, the `null` of `[string, null]` is not a name.
    if (Array.isArray(schema.type)) schema.type = schema.type.map(String);
    if (schema.type !== undefined && ![schema.type].flat().every((type) => TYPES.has(type))) {
      this.problems.add(`${JSON.stringify(schema.type)} is not a type, so its schemas accept anything.`);
      delete schema.type;
    }
    return modernize(
      schema.required || schema.allOf ? withoutRequired(schema, this.#absentFrom(node)) : schema,
    );
  }

  /** `Cat` extends `Pet`, which is a `Cat` or a `Dog`. A validator would loop, so `Cat` gets `Pet` without that choice. */
  #asBaseOf(child: Node, member: Node): Node {
    const { oneOf, anyOf, ...rest } = this.#follow(member) ?? member;
    const choices = [oneOf, anyOf].flat().filter(isObject);
    return choices.some((choice) => (this.#follow(choice) ?? choice) === child) ? rest : member;
  }

  #absentFrom(node: Node): Set<unknown> {
    const properties = this.partsOf(node).flatMap((part) => Object.entries(Object(part.properties)));
    const absent = properties.filter(([, inner]) =>
      this.partsOf(inner).some((part) => part[this.#absentIf] === true),
    );
    return new Set(absent.map(([name]) => name));
  }

  #follow({ $ref }: Node): Node | undefined {
    if (typeof $ref !== "string") return undefined;
    try {
      return [this.#document.target($ref)].find(isObject);
    } catch (error) {
      this.report(error);
      return undefined;
    }
  }

  #refer(node: Node, hint: string, key: string): JSONSchema {
    let name = this.#names.get(node);
    if (name === undefined) {
      name = hint.replace(/[^\w.-]/g, "_");
      // Assigned as a key, `__proto__` would define nothing.
      if (this.#named.has(name) || name === "" || name === "__proto__") name += `_${shortHash(key)}`;
      this.#names.set(node, name);
      this.#named.set(name, node);
    }
    return { $ref: `#/$defs/${name}` };
  }
}

function usesOf(schema: JSONSchema, uses: string[] = []): string[] {
  if (typeof schema.$ref === "string") uses.push(schema.$ref.replace("#/$defs/", ""));
  mapSubschemas(schema, (inner) => {
    usesOf(inner, uses);
    return inner;
  });
  return uses;
}

function withoutRequired(schema: JSONSchema, names: ReadonlySet<unknown>): JSONSchema {
  if (names.size === 0) return schema;
  const copy = mapSubschemas(schema, (inner, keyword) =>
    keyword === "allOf" ? withoutRequired(inner, names) : inner,
  );
  return Array.isArray(copy.required)
    ? { ...copy, required: copy.required.filter((name) => !names.has(name)) }
    : copy;
}
