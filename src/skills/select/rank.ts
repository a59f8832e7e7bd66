import { setImmediate as yieldToEventLoop } from "node:timers/promises";
import { parseWords } from "../../chat/parse-messages.ts";
import { ahead } from "../../core/async.ts";
import { createDebugLog, type DebugLog, type DebugOption } from "../../core/debug.ts";
import { configError } from "../../core/errors.ts";
import { checkOptions, type OptionKinds } from "../../core/options.ts";
import type { Caller } from "../../domain/caller.ts";
import type { TokenUsage } from "../../domain/events.ts";
import { type Message, type MessageInput, textOf } from "../../domain/messages.ts";
import type { TextAdapter } from "../../domain/model.ts";
import type { Skill, SkillIndexEntry } from "../../domain/skill.ts";
import type { SkillQueries, SkillStorage } from "../../domain/storage.ts";
import type { TrustPolicy } from "../../domain/trust.ts";
import { isUnused } from "../../domain/versions.ts";
import { mayOffer } from "../status.ts";
import { askSelector, type Candidate, type Choice, type Line } from "./ask-model.ts";

const RECENT_MESSAGES = 5;
/** A library of up to this many skills goes to the selector whole. */
const SMALL_LIBRARY = 30;
/** How many pages of the library are read to learn whether it is small, apart from its unused skills. */
const MAX_PAGES = 10;
const SHORTLIST = 20;
/** With this many hits in a small library, only the best few are described to the selector. */
const MIN_DESCRIBED = 3;
const MAX_DESCRIBED = 5;

export interface SelectorOptions {
  /** A cheap model. Without one, search alone selects. */
  adapter?: TextAdapter;
  /** Milliseconds after which search selects in the model's place. @default 5000 */
  selectorTimeout?: number;
  signal?: AbortSignal;
  onUsage?(usage: TokenUsage): void;
}

export interface SelectRelevantSkillsOptions extends SelectorOptions {
  messages: readonly MessageInput[];
  storage: SkillStorage;
  /** @default 5 */
  maxSkills?: number;
  /** Selects only among these. */
  skillIndex?: readonly Pick<SkillIndexEntry, "name">[];
  caller?: Caller;
  debug?: DebugOption;
}

const OPTIONS: OptionKinds<SelectRelevantSkillsOptions> = {
  adapter: "plain",
  selectorTimeout: "plain",
  signal: "plain",
  onUsage: "plain",
  messages: "plain",
  storage: "plain",
  maxSkills: "plain",
  skillIndex: "plain",
  debug: "plain",
  caller: "safety",
};

/**
 * Finds the skills that suit a conversation, best first: by search, and then by a cheap model if one is given.
 * @example const skills = await selectRelevantSkills({ adapter: cheapModel, messages, storage })
 */
export async function selectRelevantSkills(options: SelectRelevantSkillsOptions): Promise<Skill[]> {
  checkOptions("selectRelevantSkills()", options, { known: OPTIONS });
  const { caller, skillIndex } = options;
  const storage = caller ? options.storage.as(caller) : options.storage;
  const maxSkills = checkMaxSkills("maxSkills", options.maxSkills);
  const among = skillIndex && new Set(skillIndex.map(({ name }) => name));
  const { choices } = await rankSkills({
    ...options,
    storage,
    maxSkills,
    conversation: conversationOf(parseWords(options.messages)),
    log: createDebugLog(options.debug),
    among,
  });
  const skills = await Promise.all(choices.slice(0, maxSkills).map(({ name }) => storage.get(name)));
  return skills.filter((skill) => skill !== null);
}

export interface Search extends Pick<SelectorOptions, "adapter"> {
  storage: SkillQueries;
  conversation: readonly Line[];
  maxSkills: number;
  among?: ReadonlySet<string>;
}

/** What ranking reads from the storage. */
export interface Reading {
  hits: Promise<SkillIndexEntry[]>;
  /** The whole library, if it is small and there is a selector to show it to. */
  small: Promise<SkillIndexEntry[]>;
}

/** Starts both reads at once, so that they share their trips to the database. Gives nothing if no skill can be selected. */
export function startReading(search: Search): Reading | undefined {
  if (search.maxSkills === 0 || search.conversation.length === 0) return undefined;
  return {
    hits: ahead(searchFor(search)),
    small: search.adapter ? ahead(smallLibrary(search)) : Promise.resolve([]),
  };
}

export interface Ranking extends SelectorOptions, Search {
  log: DebugLog;
  mayFocus?: boolean;
  timeZone?: string;
  policy?: TrustPolicy;
  /** Adds to what the selector is shown. */
  present?(entries: SkillIndexEntry[]): Promise<Candidate[]>;
  /** Gives the choices if the search hits are so clear that no selector is needed. */
  decide?(hits: SkillIndexEntry[]): Promise<Choice[] | undefined>;
}

export interface Ranked {
  choices: Choice[];
  /** The selector saw every skill that is in use. */
  isExhaustive?: boolean;
}

/** Best first. Search alone gives more than `maxSkills`, so that any which turn out unusable can be passed over. */
export async function rankSkills(
  ranking: Ranking,
  reading: Reading | undefined = startReading(ranking),
): Promise<Ranked> {
  const { adapter, conversation, maxSkills, log, selectorTimeout: timeout = 5000 } = ranking;
  if (!reading) return { choices: [] };
  const isOffered = (entry: SkillIndexEntry): boolean =>
    mayOffer(entry, ranking.policy) && !isUnused(entry) && ranking.among?.has(entry.name) !== false;

  const found = (await reading.hits).filter(isOffered).slice(0, Math.max(SHORTLIST, maxSkills));
  const decided = await ranking.decide?.(found);
  if (decided) {
    log("skills", `phase=select by=resemblance candidates=${found.length}`);
    return { choices: decided };
  }
  const small = await reading.small;
  const shown = unique([...found, ...small.filter(isOffered)]);
  let choices: Choice[] | undefined;
  if (adapter && shown.length > 0) {
    // Search may have missed the meaning, so all of a small library is shown. Where it found several, the rest need only their names.
    const described = found.length < MIN_DESCRIBED || small.length === 0 ? shown.length : MAX_DESCRIBED;
    const presented = (await ranking.present?.(shown)) ?? shown;
    const candidates = presented.map((entry, place) => ({ ...entry, isUnlikely: place >= described }));
    choices = await askSelector({ ...ranking, adapter, timeout }, conversation, candidates, maxSkills);
  }
  log("skills", `phase=select by=${choices ? "model" : "search"} candidates=${shown.length}`);
  return {
    choices: unique(choices ?? found.map(({ name }) => ({ name }))),
    isExhaustive: choices && small.length > 0,
  };
}

/** What the user and the assistant last said, without tool traffic. */
export function conversationOf(messages: readonly Message[]): Line[] {
  const lines: Line[] = [];
  for (let index = messages.length - 1; index >= 0 && lines.length < RECENT_MESSAGES; index--) {
    const message = messages[index] as Message;
    const { role } = message;
    const text = role === "user" || role === "assistant" ? textOf(message).trim() : "";
    if (text) lines.unshift({ role, text } as Line);
  }
  return lines;
}

export function checkMaxSkills(option: string, value = 5): number {
  if (Number.isInteger(value) && value >= 0) return value;
  throw configError(`${option} must be a whole number, 0 or more.`);
}

/** A follow-up such as "and for March?" has few words of its own, so the earlier requests fill the list. */
async function searchFor({ storage, conversation, maxSkills, among }: Search): Promise<SkillIndexEntry[]> {
  const [last = "", ...earlier] = conversation
    .flatMap(({ role, text }) => (role === "user" ? [text] : []))
    .reverse();
  const limit = Math.max(SHORTLIST, maxSkills) * (among ? 10 : 1);
  const [own = [], inherited = []] = await Promise.all(
    [last, earlier.join("\n")]
      .filter(Boolean)
      .map((query) => storage.search(query, { limit, skipUnused: true })),
  );
  const lead = Math.max(maxSkills, SHORTLIST - 5);
  return unique([...own.slice(0, lead), ...inherited.slice(0, 5), ...own, ...inherited]);
}

async function smallLibrary({ storage, among }: Search): Promise<SkillIndexEntry[]> {
  if (among && among.size <= SMALL_LIBRARY) {
    return (await Promise.all([...among].map((name) => storage.get(name)))).filter((skill) => skill !== null);
  }
  const inUse: SkillIndexEntry[] = [];
  for (let pages = 0, cursor: string | undefined; pages < MAX_PAGES; pages++) {
    const page = await storage.list({ cursor, limit: SMALL_LIBRARY + 1 });
    inUse.push(...page.skills.filter((skill) => !isUnused(skill)));
    if (inUse.length > SMALL_LIBRARY) break;
    if (page.cursor === undefined) return inUse;
    cursor = page.cursor;
    await yieldToEventLoop();
  }
  return [];
}

function unique<Item extends { name: string }>(items: readonly Item[]): Item[] {
  return items.filter((item, index) => items.findIndex(({ name }) => name === item.name) === index);
}
