/**
 * Writes a schema as a short type for a prompt: `{id,total:number,lines?:{sku,…}[]}`. It is TypeScript, except that a field
 * with no type is a string and `…` stands for what did not fit. Objects are read only when there is room to show them,
 * so the work is bounded by the budget, however large the schema is.
 */

import { isObject } from "../../core/json.ts";
import type { JSONSchema } from "../../domain/schema.ts";
import { baseIn, createResolver, DEFAULT_BASE, type Place } from "../../schema/references.ts";
import { constraintsOf } from "./notes.ts";
import { hintOf, oneLine } from "./prose.ts";
import { keyText, schemaType } from "./schema-type.ts";
import { estimateTokens } from "./tokens.ts";
import { bare, type Field, notesOf, type Type, TypeGraph } from "./type-graph.ts";

export interface OutlineOptions {
  /** For fields and their types. The outermost get them first. */
  tokens: number;
  /** What the top two levels may take, if that is more than `tokens`. */
  topTokens?: number;
  /** For notes. The hints that tell which values a field takes get them first. */
  noteTokens: number;
  /** Whole descriptions may take the tokens that hints leave, and every optional field is marked. */
  describes?: boolean;
  /** The most alternatives of one union. */
  choices: number;
  /** An input shows its outermost required fields, whatever they cost. */
  isInput?: boolean;
  /** Writes valid TypeScript: a string has its type, and `…` is in a comment. */
  isTypeScript?: boolean;
}

export interface Outline {
  text: string;
  /** No field or alternative is left out. */
  isWhole: boolean;
}

/** An object at one place in the text, and those of its fields that have been given room. */
interface Slot {
  type: Type;
  outer: readonly Type[];
  shown: Map<Field, Piece[]>;
  /** Set when the object is read. */
  fields?: readonly Field[];
}

/** A field's comment in its two lengths, and the text that has been given room. */
interface Note {
  hint: string;
  whole: string;
  text: string;
}

type Piece = string | Slot | Note;

const TOP_LEVELS = 2;
const MAX_NOTE_CHARS = 500;
/** How far references, lists and combinators are followed between one object and the next. */
const MAX_NESTING = 12;
/** What a script most often needs of a record: its identity, and the way to the next page. */
const KEY_FIELD = /^(id|key|name|title|status|data|items|results)$|cursor|^next|^has_?more/i;
const HINTED_RULE = /^(default (?!false|""|\[\])|max |maxItems |date|time)/;
/** Bounds so wide that no model would pass them. */
const IDLE_RULE = /^(integer($|,)|maxLength \d{4})/;
const DEPRECATED_RULE = /(^|; )deprecated(;|$)/;
/** The key under which an object's index signature is listed among its fields. */
const ANY_KEY = "[key:string]";

/** Never throws: a broken part is `unknown`. */
export function outlineOf(schema: unknown, options: OutlineOptions): Outline {
  try {
    return write(schema, options);
  } catch {
    return { text: "unknown", isWhole: false };
  }
}

function write(schema: unknown, options: OutlineOptions): Outline {
  const { tokens, topTokens = 0, noteTokens, choices, isInput, isTypeScript } = options;
  const { root, open, hints } = readLazily(schema, noteTokens > 0);
  const notes: Note[] = [];
  let isWhole = true;
  let spent = 0;

  function spell(noted: Type, outer: readonly Type[], isOperand = false): Piece[] {
    const type = bare(noted);
    const wrap = (pieces: Piece[]): Piece[] => (isOperand ? ["(", ...pieces, ")"] : pieces);
    if (type.kind === "atom") return [type.text];
    if (type.kind === "array") {
      const list = [...spell(type.rest, outer, true), "[]"];
      if (type.leading.length === 0) return list;
      const items = type.leading.map((item) => spell(item, outer));
      return ["[", ...join(list[0] === "never" ? items : [...items, ["...", ...list]], ","), "]"];
    }
    if (!("members" in type)) return [{ type, outer, shown: new Map() }];
    const isUnion = type.kind === "union";
    const members = type.members.slice(0, choices).map((member) => spell(member, outer, !isUnion));
    if (members.length < type.members.length) {
      isWhole = false;
      if (isTypeScript) members.at(-1)?.push("/*…*/");
      else members.push(["…"]);
    }
    return wrap(join(members, isUnion ? "|" : "&"));
  }

  /** The notes of a list's items, and of a nullable value, are the field's too. */
  function noteOn(type: Type): Note {
    const inner = bare(type);
    const parts = inner.kind === "array" ? [inner.rest] : inner.kind === "union" ? inner.members : [];
    const texts = [type, ...(parts.length <= 2 ? parts : [])].flatMap(notesOf);
    const note = {
      hint: comment(texts.map((text) => hints.get(text) ?? "")),
      whole: comment(texts),
      text: "",
    };
    notes.push(note);
    return note;
  }

  function spellField({ key, optional, type }: Field, { outer, fields, type: owner }: Slot): Piece[] {
    const pieces = spell(type, [...outer, owner]);
    // Many APIs list no required fields in any result, and then the mark says nothing.
    const isMarked = optional && (isInput || options.describes || fields?.some((field) => !field.optional));
    const label = key === ANY_KEY ? key : `${keyText(key)}${isMarked ? "?" : ""}`;
    const isString = !isTypeScript && pieces.length === 1 && pieces[0] === "string" && key !== ANY_KEY;
    return [label, ...(isString ? [] : [":", ...pieces]), noteOn(type)];
  }

  /** The objects of one level take turns, so that the first does not use up the room. Gives the next level. */
  function fill(level: readonly Slot[], budget: number): Slot[] {
    const turns = level.flatMap((slot) => {
      if (spent >= budget || slot.outer.includes(slot.type)) return [];
      slot.fields = fieldsOf(open(slot.type));
      const ordered = slot.fields.toSorted((a, b) => urgency(b, isInput) - urgency(a, isInput));
      return ordered.map((field, turn) => ({ slot, field, turn }));
    });
    return turns
      .sort((a, b) => a.turn - b.turn)
      .flatMap(({ slot, field }) => {
        const isOwed = isInput && slot.outer.length === 0 && !field.optional;
        if (spent >= budget && !isOwed) return [];
        const pieces = spellField(field, slot);
        spent += estimateTokens(pieces.map((piece) => (isSlot(piece) ? "{}" : print(piece))).join("")) + 1;
        slot.shown.set(field, pieces);
        return pieces.filter(isSlot);
      });
  }

  function print(piece: Piece): string {
    if (!isSlot(piece)) return typeof piece === "string" ? piece : piece.text;
    const { fields, shown } = piece;
    const texts = (fields ?? []).flatMap((field) => shown.get(field)?.map(print).join("") ?? []);
    if (texts.length === fields?.length) return `{${texts.join(",")}}`;
    isWhole = false;
    return `{${[...texts, isTypeScript ? "/*…*/" : "…"].join(",")}}`;
  }

  const pieces = [...spell(root, []), noteOn(root)];
  for (let level = pieces.filter(isSlot), depth = 0; level.length > 0; depth++)
    level = fill(level, depth < TOP_LEVELS ? Math.max(tokens, topTokens) : tokens);
  grantNotes(notes, options);
  const text = pieces
    .map(print)
    .join("")
    .replace(/(\{(?:…|\/\*…\*\/)\})(?:\|\1)+/g, "$1");
  return { text, isWhole };
}

/** Gives out hints, and then whole descriptions, the cheapest first. */
function grantNotes(notes: readonly Note[], { noteTokens, describes }: OutlineOptions): void {
  let room = noteTokens;
  for (const form of describes ? (["hint", "whole"] as const) : (["hint"] as const)) {
    const priced = notes.map((note) => ({
      note,
      cost: estimateTokens(note[form]) - estimateTokens(note.text),
    }));
    for (const { note, cost } of priced.sort((a, b) => a.cost - b.cost)) {
      if (cost > room) break;
      room -= cost;
      note.text = note[form];
    }
  }
}

interface LazyTypes {
  root: Type;
  open(type: Type): Type;
  /** The short form of each note. */
  hints: ReadonlyMap<string, string>;
}

/** Reads a schema down to its first objects with fields. Each of those is a `ref`, which `open` reads in the same way. */
function readLazily(document: unknown, hasNotes: boolean): LazyTypes {
  const graph = new TypeGraph();
  const resolve = createResolver(document);
  const unread = new Map<Type, Place>();
  const known = new Map<JSONSchema, Type>();
  const hints = new Map<string, string>();

  function typeAt({ schema, base }: Place, depth: number): Type {
    return schemaType(schema as JSONSchema, {
      graph,
      report() {},
      read: (inner) => read({ schema: inner, base: baseIn(inner, base) }, depth + 1),
      follow: (reference) => read(resolve(String(reference), base) ?? { schema: true, base }, depth + 1),
    });
  }

  function read(place: Place, depth: number): Type {
    const { schema } = place;
    if (!isObject(schema) || depth > MAX_NESTING) return schema === false ? graph.never : graph.unknown;
    const earlier = known.get(schema);
    if (earlier) return earlier;
    const { properties, required, additionalProperties, patternProperties, ...others } = schema;
    let type: Type;
    if (isObject(properties) && [schema.type ?? "object"].flat().includes("object")) {
      const ref = graph.of({ kind: "ref", id: `${unread.size}`, name: "" });
      const own = { type: "object", properties, required, additionalProperties, patternProperties };
      unread.set(ref, { ...place, schema: own });
      const rest = typeAt({ ...place, schema: { ...others, type: undefined, nullable: false } }, depth);
      const isNullable = schema.nullable === true || [schema.type].flat().includes("null");
      type = graph.union([graph.intersection([ref, rest]), isNullable ? graph.atom("null") : graph.never]);
    } else type = typeAt(place, depth);
    const [whole = "", hint = ""] = hasNotes ? notesFor(schema) : [];
    hints.set(whole, hint);
    known.set(schema, graph.noted(type, whole ? [whole] : []));
    return known.get(schema) as Type;
  }

  return {
    hints,
    root: read({ schema: document, base: baseIn(document, DEFAULT_BASE) }, 0),
    open: (type) => (unread.has(type) ? typeAt(unread.get(type) as Place, 0) : type),
  };
}

function notesFor(schema: JSONSchema): [whole: string, hint: string] {
  const description = typeof schema.description === "string" ? schema.description : "";
  const note = (said: string, isKept: (rule: string) => boolean): string =>
    [said, ...constraintsOf(schema, said).filter(isKept)].filter(Boolean).join("; ");
  return [
    note(oneLine(description, MAX_NOTE_CHARS), (rule) => !IDLE_RULE.test(rule)),
    note(schema.enum ? "" : hintOf(description), (rule) => HINTED_RULE.test(rule)),
  ];
}

function fieldsOf(type: Type): Field[] {
  if (type.kind !== "object") return [];
  const fields = type.fields.filter(
    (field) => !field.optional || !notesOf(field.type).some((note) => DEPRECATED_RULE.test(note)),
  );
  return type.rest ? [...fields, { key: ANY_KEY, optional: true, type: type.rest }] : fields;
}

function urgency({ key, optional }: Field, isInput = false): number {
  return isInput ? Number(!optional) : Number(KEY_FIELD.test(key));
}

function comment(notes: readonly string[]): string {
  const text = [...new Set(notes)].filter(Boolean).join("; ");
  return text && `/*${text.replaceAll("*/", "*\\/")}*/`;
}

function isSlot(piece: Piece): piece is Slot {
  return typeof piece !== "string" && "shown" in piece;
}

function join(parts: readonly Piece[][], separator: string): Piece[] {
  return parts.flatMap((part, index) => (index > 0 ? [separator, ...part] : part));
}
