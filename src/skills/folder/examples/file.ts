import { join } from "node:path";
import * as z from "zod";
import { isTimeZone } from "../../../core/time-zone.ts";
import { readText, writeFiles } from "../files.ts";
import { refuseConflict } from "../format.ts";
import { lineOfValue, parseJson, renderJson } from "../json.ts";
import { BrokenSkill } from "../problem.ts";

/** Only `skills check` and `skills export` read this file, so a fault in it never keeps a skill from loading. */
export const EXAMPLES = "examples.json";

const date = z.union(
  [z.iso.datetime({ offset: true }), z.iso.date()],
  "Expected a date like 2026-01-31T09:30:00Z",
);

const callSchema = z
  .strictObject({
    function: z.string().regex(/^[\p{ID_Continue}$]+$/u, "Expected the name by which the code calls it"),
    args: z.unknown().optional(),
    /** The code may make this call any number of times. It has to make each other call that succeeded exactly once. */
    readOnly: z.boolean().optional(),
    result: z.unknown().optional(),
    error: z
      .strictObject({
        name: z.string().default("Error"),
        message: z.string(),
        kind: z.enum(["unavailable", "denied", "cancelled"]).optional(),
        details: z.record(z.string(), z.unknown()).optional(),
      })
      .optional(),
  })
  .refine((call) => !call.error || call.result === undefined, "A call has a result or an error, not both");

const exampleSchema = z.strictObject({
  note: z.string().optional(),
  input: z.unknown().default({}),
  /** A list gives the date at the start, and after each wait. */
  date: z.union([date, z.array(date).min(1)], "Expected a date like 2026-01-31T09:30:00Z").optional(),
  timeZone: z.custom<string>(isTimeZone, "Expected an IANA time zone name like Europe/Paris").optional(),
  seed: z
    .string()
    .regex(/^[\da-f]{32}$/i, "Expected 32 hexadecimal digits")
    .optional(),
  calls: z.array(callSchema).default([]),
  result: z.unknown().optional(),
});

/** A run of a skill, as a person reads and edits it. */
export type Example = z.infer<typeof exampleSchema>;
export type ExampleCall = Example["calls"][number];

export interface ExamplesFile {
  text: string;
  examples: Example[];
}

/** Gives nothing if the skill has no such file. Throws a `BrokenSkill` for the first fault. */
export function readExamples(directory: string, name: string): ExamplesFile | undefined {
  const file = join(directory, name, EXAMPLES);
  const text = readText(directory, file);
  if (text === undefined) return undefined;
  refuseConflict(file, text);
  const { data, error } = z
    .array(exampleSchema, "Expected a list of examples")
    .safeParse(parseJson(file, text));
  if (data) return { text, examples: data };

  const [issue] = error.issues;
  const { path = [], message = "" } = issue ?? {};
  const key = issue?.code === "unrecognized_keys" ? issue.keys.slice(0, 1) : [];
  const [index, ...inner] = path;
  const place = [index !== undefined && `Example ${Number(index) + 1}`, inner.join(".")]
    .filter(Boolean)
    .join(", ");
  throw new BrokenSkill(file, lineOfValue(text, [...path, ...key]), `${place && `${place}: `}${message}.`);
}

export function writeExamples(directory: string, name: string, examples: readonly Example[]): void {
  writeFiles(directory, { [join(name, EXAMPLES)]: renderJson(examples) });
}
