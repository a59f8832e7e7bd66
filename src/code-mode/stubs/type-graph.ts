import { preview } from "../../core/preview.ts";

export interface Field {
  key: string;
  optional: boolean;
  type: Type;
}

type Shape =
  /** A keyword or a literal, as TypeScript writes it. */
  | { kind: "atom"; text: string }
  /** Stands for a definition that is read later, which is how a type can contain itself. */
  | { kind: "ref"; id: string; name: string }
  | { kind: "noted"; notes: readonly string[]; type: Type }
  | { kind: "union" | "intersection"; members: readonly Type[] }
  | { kind: "array"; leading: readonly Type[]; required: number; rest: Type }
  | { kind: "object"; fields: readonly Field[]; rest?: Type | undefined };

/** Equal types of one graph are the same object, so finding what repeats costs nothing. */
export type Type = Shape & {
  serial: number;
  /** Roughly the characters that it takes to write, with each reference as a name. */
  size: number;
  hasRefs: boolean;
};

/** What each `ref` stands for. */
export type Definitions = Map<Type, Type>;

/** Roughly the characters of a type's name. */
const NAME_SIZE = 12;
const MAX_CHOICE_CHARS = 1_000;

export class TypeGraph {
  readonly #types = new Map<string, Type>();
  readonly definitions: Definitions = new Map();
  readonly unknown: Type = this.atom("unknown");
  readonly never: Type = this.atom("never");

  of(shape: Shape): Type {
    const label = labelOf(shape);
    const parts = partsOf(shape);
    const key = `${shape.kind} ${parts.map(({ serial }) => serial)} ${label}`;
    let type = this.#types.get(key);
    if (!type) {
      const isRef = shape.kind === "ref";
      const size = isRef ? NAME_SIZE : parts.reduce((sum, part) => sum + part.size + 1, label.length);
      const hasRefs = isRef || parts.some((part) => part.hasRefs);
      type = { ...shape, serial: this.#types.size, size, hasRefs };
      this.#types.set(key, type);
    }
    return type;
  }

  atom(text: string): Type {
    return this.of({ kind: "atom", text });
  }

  noted(type: Type, notes: readonly string[]): Type {
    if (notes.length === 0) return type;
    return this.of({ kind: "noted", notes: [...new Set([...notes, ...notesOf(type)])], type: bare(type) });
  }

  union(types: readonly Type[]): Type {
    const members = flatten("union", types).filter((type) => type !== this.never);
    if (!members.some((type) => bare(type) === this.unknown)) return this.#join("union", members, this.never);
    const choices = members.map((type) => notesOf(type).join(", "));
    // Members such as `{format: "ipv4"}` add no type, so their notes are all that they say.
    const note = choices.includes("") ? "" : preview(choices.join(" or "), MAX_CHOICE_CHARS);
    return this.noted(this.unknown, note ? [note] : []);
  }

  intersection(types: readonly Type[]): Type {
    const members = flatten("intersection", types.map(bare)).filter((type) => type !== this.unknown);
    if (members.includes(this.never)) return this.never;
    return this.noted(this.#join("intersection", members, this.unknown), types.flatMap(notesOf));
  }

  #join(kind: "union" | "intersection", members: readonly Type[], ifNone: Type): Type {
    return members.length > 1 ? this.of({ kind, members }) : (members[0] ?? ifNone);
  }
}

/** Follows references to the type that they stand for. */
export function resolve(type: Type, definitions: Definitions): Type {
  const body = definitions.get(type);
  return body ? resolve(body, definitions) : type;
}

export function bare(type: Type): Type {
  return type.kind === "noted" ? type.type : type;
}

export function notesOf(type: Type): readonly string[] {
  return type.kind === "noted" ? type.notes : [];
}

export function partsOf(shape: Shape): readonly Type[] {
  switch (shape.kind) {
    case "atom":
    case "ref":
      return [];
    case "noted":
      return [shape.type];
    case "array":
      return [...shape.leading, shape.rest];
    case "object":
      return [...shape.fields.map(({ type }) => type), ...(shape.rest ? [shape.rest] : [])];
    default:
      return shape.members;
  }
}

/** Everything that tells one shape from another of its kind with the same parts. */
function labelOf(shape: Shape): string {
  switch (shape.kind) {
    case "atom":
      return shape.text;
    case "ref":
      return shape.id;
    case "noted":
      return JSON.stringify(shape.notes);
    case "array":
      return `${shape.required}`;
    case "object":
      return JSON.stringify(shape.fields.map(({ key, optional }) => key + (optional ? "?" : ":")));
    default:
      return "";
  }
}

function flatten(kind: "union" | "intersection", types: readonly Type[]): Type[] {
  return [...new Set(types.flatMap((type) => (type.kind === kind ? type.members : type)))];
}
