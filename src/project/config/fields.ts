import * as z from "zod";
import { isObject } from "../../core/json.ts";
import { suggestNames } from "../../core/suggest.ts";
import { MAX_SECONDS } from "./flags.ts";

/** What other programs' files call our settings. */
const ALIASES: ReadonlyMap<string, string> = new Map([
  ["servers", "mcpServers"],
  ["serverUrl", "url"],
  ["includeTools", "include"],
  ["excludeTools", "exclude"],
  ["disabledTools", "exclude"],
  ["maxApiCalls", "maxCalls"],
]);

/** Schemas use the library's names. A file may write them in snake_case or camelCase. */
export function settingOf(key: string): string {
  const name = key.replace(/_([a-z])/g, (_, letter) => letter.toUpperCase());
  return ALIASES.get(name) ?? name;
}

export function toSnakeCase(setting: string): string {
  return setting.replace(/[A-Z]/g, (letter) => `_${letter.toLowerCase()}`);
}

export function suggestKey(key: string, shape: z.ZodRawShape): string {
  return suggestNames(toSnakeCase(key), Object.keys(shape).map(toSnakeCase));
}

export function isTable(value: unknown): value is Record<string, unknown> {
  return isObject(value) && !(value instanceof Date);
}

export function mapValues<From, To>(
  record: Record<string, From>,
  change: (value: From, key: string) => To,
): Record<string, To> {
  return Object.fromEntries(Object.entries(record).map(([key, value]) => [key, change(value, key)]));
}

/** A table with these keys and no others. */
export function table<Shape extends z.ZodRawShape>(shape: Shape): z.ZodType<z.output<z.ZodObject<Shape>>> {
  return z.preprocess((given, context) => {
    if (!isTable(given)) return given;
    const settings: Record<string, unknown> = {};
    for (const [key, value] of Object.entries(given)) {
      const name = settingOf(key);
      const refuse = (message: string, params?: object): void =>
        context.addIssue({ code: "custom", path: [key], message, params });
      if (!Object.hasOwn(shape, name))
        refuse(`There is no such key. ${suggestKey(key, shape)}`, { stray: name });
      else if (Object.hasOwn(settings, name)) refuse(`This sets ${toSnakeCase(name)} a second time.`);
      else settings[name] = value ?? undefined;
    }
    return settings;
  }, z.object(shape));
}

export const text = z.string().min(1, "This is empty.");

/** Takes a number or `true` for its text, as arguments and variables are often written. */
export const scalarText = z.preprocess(
  (value) => (typeof value === "number" || typeof value === "boolean" ? String(value) : value),
  z.string(),
);

export const texts = z.preprocess((value) => (typeof value === "string" ? [value] : value), z.array(text));

export const httpUrl = z.url({
  protocol: /^https?$/,
  error: "Give a URL that starts with http:// or https://.",
});

/** A `${VARIABLE}` can only give text, so text that spells the value is taken too. */
export function numeric(schema: z.ZodNumber): z.ZodType<number> {
  return z.preprocess(
    (value) => (typeof value === "string" && /^[\d.]+$/.test(value) ? Number(value) : value),
    schema,
  );
}

export const boolean = z.preprocess(
  (value) => (value === "true" || value === "false" ? value === "true" : value),
  z.boolean(),
);

export const count = numeric(z.int32().min(0));
export const positive = numeric(z.int32().min(1));
export const port = numeric(z.int().min(0).max(65_535));

/** Written in seconds, and given in the library's milliseconds. */
export const seconds = numeric(z.number().min(0.001).max(MAX_SECONDS)).transform(toMilliseconds);

export function toMilliseconds(time: number): number {
  return Math.round(time * 1000);
}
