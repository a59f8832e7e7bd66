import { type SkillVersion, spellOutInvisible } from "../client/api.ts";

const whole = new Intl.NumberFormat("en");
const compact = new Intl.NumberFormat("en", { notation: "compact" });
const relative = new Intl.RelativeTimeFormat("en");
const dateTime = new Intl.DateTimeFormat(undefined, {
  month: "short",
  day: "numeric",
  hour: "numeric",
  minute: "2-digit",
});

const MINUTE = 60_000;

/** Goes with every count of a scripted model's tokens. */
export const SCRIPTED_TOKENS = "counted from a scripted model, not a provider's bill";

export const number = (value: number): string => whole.format(Math.round(value));
export const shortNumber = (value: number): string => compact.format(value);
export const percent = (share: number): string => `${Math.round(share * 100)}%`;
export const date = (at: string): string => dateTime.format(new Date(at));

export function count(value: number, noun: string): string {
  return `${number(value)} ${noun}${value === 1 ? "" : "s"}`;
}

export function bytes(size: number): string {
  if (size < 1000) return `${size} B`;
  return size < 999_950 ? `${(size / 1e3).toFixed(1)} kB` : `${(size / 1e6).toFixed(1)} MB`;
}

export function duration(milliseconds: number): string {
  if (milliseconds < 1) return "<1 ms";
  return milliseconds < 1000 ? `${Math.round(milliseconds)} ms` : `${(milliseconds / 1000).toFixed(1)} s`;
}

export function ago(at: string): string {
  const minutes = Math.floor((Date.now() - Date.parse(at)) / MINUTE);
  if (minutes < 1) return "just now";
  if (minutes < 60) return relative.format(-minutes, "minute");
  return minutes < 24 * 60 ? relative.format(-Math.floor(minutes / 60), "hour") : date(at);
}

/** JSON with invisible characters escaped, since people approve calls by reading it. */
export function json(value: unknown, indent = 2): string {
  return spellOutInvisible(JSON.stringify(value, null, indent) ?? "undefined");
}

export function describeStats({ executions, successRate }: SkillVersion["stats"]): string {
  return facts(count(executions, "execution"), executions && `${percent(successRate)} succeeded`);
}

/** Joins the items that are not empty, with dots between them. */
export function facts(...items: (string | false | 0 | undefined)[]): string {
  return items.filter(Boolean).join(" · ");
}
