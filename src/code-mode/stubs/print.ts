import { literal } from "./schema-type.ts";
import { bare, type Definitions, type Field, notesOf, resolve, type Type } from "./type-graph.ts";

export interface Printer {
  /** A type where it is used: its name, if it has one. */
  use(type: Type): string;
  /** The `type` declaration of each name. */
  declarations(): string[];
}

/** A type as text, with its comment kept apart so that it can go before the field or name that it describes. */
interface Printed {
  notes: readonly string[];
  text: string;
  isCompound?: boolean;
}

export function comment(notes: readonly string[]): string {
  const text = notes
    .filter(Boolean)
    .map((note, index) => (index === notes.length - 1 || note.endsWith(".") ? note : `${note};`))
    .join(" ")
    .replace(/\s+/g, (space) => (space.includes("\n") ? "\n" : " "))
    .replaceAll("*/", "*\\/");
  return text && `/** ${text} */`;
}

export function createPrinter(names: ReadonlyMap<Type, string>, definitions: Definitions): Printer {
  function print(used: Type): Printed {
    const type = resolve(used, definitions);
    const name = names.get(type);
    return name ? { notes: [], text: name } : spell(type);
  }

  function spell(type: Type): Printed {
    if (type.kind !== "noted") return { notes: [], text: textOf(type), isCompound: "members" in type };
    const inner = print(bare(type));
    return { ...inner, notes: [...new Set([...notesOf(type), ...inner.notes])] };
  }

  function textOf(type: Type): string {
    switch (type.kind) {
      case "union":
        return type.members.map(use).join("|");
      case "intersection":
        return type.members.map(operand).join("&");
      case "array":
        return arrayText(type.leading, type.required, type.rest);
      case "object":
        return objectText(type.fields, type.rest);
      default:
        return type.kind === "atom" ? type.text : "unknown";
    }
  }

  function arrayText(leading: readonly Type[], required: number, rest: Type): string {
    const isClosed = rest.kind === "atom" && rest.text === "never";
    const list = isClosed ? "" : `${operand(rest)}[]`;
    if (leading.length === 0) return list || "[]";
    const items = leading.map((item, index) => (index < required ? use(item) : `${operand(item)}?`));
    return `[${items.join(",")}${list && `,...${list}`}]`;
  }

  function objectText(fields: readonly Field[], rest: Type | undefined): string {
    const members = fields.map(({ key, optional, type }) =>
      member(`${/^[A-Za-z_$][\w$]*$/.test(key) ? key : literal(key)}${optional ? "?" : ""}`, type),
    );
    // Unlike `Record`, an index signature may refer to the type that it is part of.
    if (rest) members.push(member("[key:string]", rest));
    return `{${members.join(",")}}`;
  }

  function member(key: string, type: Type): string {
    const { notes, text } = print(type);
    // An editor shows a comment as a field's documentation only if it starts a line.
    return `${notes.length > 0 ? "\n" : ""}${comment(notes)}${key}:${text}`;
  }

  function use(type: Type): string {
    const { notes, text } = print(type);
    return comment(notes) + text;
  }

  function operand(type: Type): string {
    const { notes, text, isCompound } = print(type);
    return comment(notes) + (isCompound ? `(${text})` : text);
  }

  function declarations(): string[] {
    return [...names].map(([type, name]) => {
      const { notes, text } = spell(type);
      return `${comment(notes)}type ${name}=${text}`;
    });
  }

  return { use, declarations };
}
