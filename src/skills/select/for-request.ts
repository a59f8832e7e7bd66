import { ahead } from "../../core/async.ts";
import { cached } from "../../core/cached.ts";
import { inSpan } from "../../core/telemetry.ts";
import type { Message } from "../../domain/messages.ts";
import type { Skill, SkillIndexEntry } from "../../domain/skill.ts";
import { findValidationError } from "../../schema/check.ts";
import { checkDependencies, type Dependencies } from "../dependencies.ts";
import { skillNameOf } from "../function-names.ts";
import type { Library } from "../library.ts";
import type { BlockedSkill } from "../prompts.ts";
import { isBlocked, isProven, mayOffer, mayRunFirst, mayServeAlone } from "../status.ts";
import type { Candidate, Choice } from "./ask-model.ts";
import { conversationOf, type Ranking, rankSkills, type SelectorOptions, startReading } from "./rank.ts";
import { resemblance } from "./resemble.ts";

/** How many of the best candidates have their input schema shown to the selector, and how long one may be. */
const MAX_SIGNATURES = 3;
const MAX_SIGNATURE_CHARS = 400;
const MAX_BLOCKED_NOTES = 3;
/** How many hits are compared with the request, and how many are offered when the first resembles it. */
const MAX_COMPARED = 5;
const MAX_RESEMBLING = 2;
/**
 * The resemblance at which search is sure. A wrong choice costs one short model call, about as much as asking the selector.
 * Without a selector a right one saves several times that, so less is enough.
 */
const SURE = { withSelector: 0.6, alone: 0.3 };
const ASSENT =
  /^(?:(?:yes|yeah|yep|sure|ok|okay|please|go ahead|do it|proceed|confirm(?:ed)?|correct|thanks|thank you)(?:[\s,.!]+|$)){1,6}$/i;

export interface SelectionRequest extends SelectorOptions {
  messages: readonly Message[];
  maxSkills: number;
  runFirst: boolean;
  mayFocus: boolean;
  /** Adds skills to those that the thread keeps. */
  keep(threadId: string, names: readonly string[]): Promise<void>;
}

export interface Selection {
  skills: Skill[];
  /** Those that were wanted, but cannot run. */
  blocked: BlockedSkill[];
  /** The selector's arguments for a skill that is safe to run before the model has seen the request. */
  first?: { skill: Skill; input: unknown };
  /** The skill that is thought to be enough by itself. */
  sole?: Skill;
  /** The selector saw every skill, so searching would find no better one. */
  isExhaustive?: boolean;
}

/**
 * The skills for one request. A thread keeps those that it has, in their order, so that the provider's cache
 * survives. One that has been removed or has stopped working gives up its place.
 */
export function selectForRequest(library: Library, request: SelectionRequest): Promise<Selection> {
  return inSpan("select_skills", { "gen_ai.request.model": request.adapter?.model }, async (span) => {
    const selection = await select(library, request);
    span.setAttribute(
      "skillwright.skills",
      selection.skills.map(({ name }) => name),
    );
    return selection;
  });
}

async function select(library: Library, request: SelectionRequest): Promise<Selection> {
  const { storage, log, setup } = library;
  const { messages, maxSkills, adapter } = request;
  const selection: Selection = { skills: [], blocked: [] };
  const lookUp = createLookUp(library);

  /** Skills that are looked up together share a trip to the database. */
  function lookAhead(names: readonly string[]): void {
    for (const name of names.slice(0, maxSkills)) ahead(lookUp(name));
  }

  async function offer(names: readonly string[]): Promise<void> {
    if (selection.skills.length < maxSkills) lookAhead(names);
    for (const name of names) {
      if (selection.skills.length >= maxSkills) return;
      if ([...selection.skills, ...selection.blocked].some((other) => other.name === name)) continue;
      const { skill, stale, unavailable } = (await lookUp(name)) ?? {};
      if (!skill || !mayOffer(skill, setup.policy)) continue;
      if (!isBlocked({ stale, unavailable })) selection.skills.push(skill);
      else if (selection.blocked.length < MAX_BLOCKED_NOTES)
        selection.blocked.push({ name, stale, unavailable });
    }
  }

  const runFirst = request.runFirst && adapter !== undefined && messages.at(-1)?.role === "user";
  const waiting = callsUnderWay(messages);
  const conversation = conversationOf(messages);
  const last = conversation.findLast(({ role }) => role === "user")?.text ?? "";
  // The skills for what the user is agreeing to were selected when they asked for it.
  const isAssent =
    setup.threadId !== undefined && conversation.at(-2)?.role === "assistant" && ASSENT.test(last);
  // Most requests turn out to need the search, so it begins along with the read of the thread's skills.
  const reading =
    isAssent || waiting.length > 0 ? undefined : startReading({ storage, conversation, maxSkills, adapter });
  const kept = setup.threadId === undefined ? [] : await storage.selection(setup.threadId);
  await offer(kept);

  const isSettled = selection.skills.length >= maxSkills || (waiting.length > 0 && kept.length > 0);
  if ((runFirst || !isSettled) && !isAssent) {
    const ranking: Ranking = {
      ...request,
      storage,
      log,
      conversation,
      decide(hits) {
        // Without a selector, the best hits are what will be offered.
        if (!adapter) lookAhead(hits.map(({ name }) => name));
        return decideBySearch(library, { ...request, runFirst }, last, hits, lookUp);
      },
      policy: setup.policy,
      timeZone: setup.timeZone,
      present: runFirst ? (entries) => withSignatures(library, entries, lookUp) : undefined,
    };
    const { choices, isExhaustive } = await rankSkills(ranking, reading);
    selection.isExhaustive = isExhaustive;
    await offer(choices.map(({ name }) => name));
    if (runFirst) selection.first = await firstCall(library, choices, lookUp);
    if (request.mayFocus) selection.sole = await soleSkill(library, selection, choices, lookUp);
  }

  const added = selection.skills.map(({ name }) => name).filter((name) => !kept.includes(name));
  if (setup.threadId !== undefined) await request.keep(setup.threadId, added);

  // A call that waits for approval needs its tool on resume, whatever is selected by then.
  for (const name of waiting) {
    const skill = (await storage.get(name)) ?? (await storage.get(skillNameOf(name) ?? ""));
    if (skill && !selection.skills.some(({ id }) => id === skill.id)) selection.skills.push(skill);
  }
  return selection;
}

/** Spares the selector for a request like those that the best hit has served. */
async function decideBySearch(
  { storage, setup }: Library,
  { adapter, mayFocus, runFirst }: SelectionRequest,
  request: string,
  hits: readonly SkillIndexEntry[],
  lookUp: LookUp,
): Promise<Choice[] | undefined> {
  const [best] = hits;
  if (!best || (!adapter && !mayFocus)) return undefined;
  // Without a selector to break a tie, search's own order does.
  const compared = hits.slice(0, adapter ? MAX_COMPARED : 1);
  const served = await storage.servedRequests(compared.map(({ name }) => name));
  const likeness = resemblance(
    request,
    compared.map((hit) => ({ ...hit, requests: served.get(hit.name) ?? [] })),
  );
  if (likeness < (adapter ? SURE.withSelector : SURE.alone)) return undefined;

  const found = await lookUp(best.name);
  if (!found || isBlocked(found)) return undefined;
  const enough = mayFocus && mayServeAlone(found.skill, found, storage.caller);
  // With the whole prompt, the model call that the selector's arguments would save costs more than the selector.
  if (!enough && (!adapter || (runFirst && mayRunFirst(found.skill, found, storage.caller, setup.policy))))
    return undefined;
  return hits.slice(0, MAX_RESEMBLING).map(({ name }) => ({ name, enough: enough && name === best.name }));
}

type LookUp = (name: string) => Promise<(Dependencies & { skill: Skill }) | undefined>;

/** Loads and checks a skill at most once for a request. */
function createLookUp(library: Library): LookUp {
  const loaded = new Map<string, ReturnType<LookUp>>();
  const load: LookUp = async (name) => {
    const skill = await library.find(name);
    return skill && { ...(await checkDependencies(library, skill)), skill };
  };
  return (name) => cached(loaded, name, () => load(name));
}

/** The tools that the last assistant message calls, unless a user message follows it. */
function callsUnderWay(messages: readonly Message[]): string[] {
  const last = messages.findLast(({ role }) => role === "user" || role === "assistant");
  return last?.role === "assistant" ? [...new Set(last.toolCalls?.map((call) => call.function.name))] : [];
}

async function soleSkill(
  { storage }: Library,
  { skills, first }: Selection,
  choices: readonly Choice[],
  lookUp: LookUp,
): Promise<Skill | undefined> {
  const name = choices.find(({ enough }) => enough)?.name;
  const skill = skills.find((offered) => offered.name === name);
  const found = skill && (first?.skill ?? skill).name === name ? await lookUp(skill.name) : undefined;
  return found && mayServeAlone(found.skill, found, storage.caller) ? skill : undefined;
}

async function runnableFirst(
  { setup, storage }: Library,
  name: string,
  lookUp: LookUp,
): Promise<Skill | undefined> {
  const found = await lookUp(name);
  return found && mayRunFirst(found.skill, found, storage.caller, setup.policy) ? found.skill : undefined;
}

async function withSignatures(
  library: Library,
  entries: SkillIndexEntry[],
  lookUp: LookUp,
): Promise<Candidate[]> {
  const signatures = new Map<string, string>();
  for (const { name, inputSchema } of entries.filter((entry) =>
    isProven(entry, library.storage.caller, library.setup.policy),
  )) {
    const signature = JSON.stringify(inputSchema);
    if (signature.length <= MAX_SIGNATURE_CHARS && (await runnableFirst(library, name, lookUp)))
      signatures.set(name, signature);
    if (signatures.size === MAX_SIGNATURES) break;
  }
  return entries.map((entry) => ({ ...entry, signature: signatures.get(entry.name) }));
}

/** Arguments that do not fit are dropped here, rather than shown to the model as a failed call. */
async function firstCall(
  library: Library,
  choices: readonly Choice[],
  lookUp: LookUp,
): Promise<Selection["first"]> {
  const { name, input } = choices.find((choice) => choice.input !== undefined) ?? {};
  const skill = name && (await runnableFirst(library, name, lookUp));
  try {
    return skill && !(await findValidationError(skill.inputSchema, JSON.stringify(input)))
      ? { skill, input }
      : undefined;
  } catch {
    return undefined;
  }
}
