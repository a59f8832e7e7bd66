/**
 * Chooses what the per-request prompt declares. That prompt comes before the messages, so any change to it costs the
 * provider's cache of the whole history. A thread therefore keeps what its first request got, observed shapes included,
 * until a later request plainly asks for a function that is missing.
 */

import type { DebugLog } from "../../core/debug.ts";
import { type Message, textOf } from "../../domain/messages.ts";
import type { Declared } from "../../domain/thread.ts";
import type { UsageStore, Use } from "../../domain/usage.ts";
import type { Catalogue } from "./catalogue.ts";
import type { Docs } from "./docs.ts";
import type { Presentation } from "./presentation.ts";
import { plainlyAskedFor, rankFunctions } from "./ranking.ts";

/** The first user message is read, and this many of the last. Without a thread, the choice is made again from them. */
const REPLAYED_REQUESTS = 20;
const MAX_NAMED_ONLY = 5;

export interface RequestSetup {
  catalogue: Catalogue;
  presentation: Presentation;
  docs: Docs;
  usage: UsageStore;
  log: DebugLog;
  messages: readonly Message[];
  threadId: string | undefined;
}

/** Never fails for the database's sake: what cannot be read or written only makes the prompt dearer. */
export async function declareForRequest(setup: RequestSetup): Promise<string> {
  const { presentation, docs, usage, messages, threadId } = setup;
  if (presentation.requestTokens === 0 || !(presentation.isIndexed || presentation.vague.length > 0))
    return "";

  const isFirst = !messages.some(({ role }) => role === "assistant");
  const stored =
    threadId === undefined || isFirst ? undefined : await usage.declared(threadId).catch(reporter(setup));
  const kept = stored?.filter((one) => stillApplies(one, setup));
  const declared = presentation.isIndexed
    ? await chooseFunctions(setup, kept)
    : (kept ?? (await chooseShapes(setup)));
  if (threadId !== undefined && declared !== kept)
    await usage.setDeclared(threadId, declared).catch(reporter(setup));
  return docs.write(declared);
}

/** The tools may have changed since the thread's last turn. */
function stillApplies({ name, tier }: Declared, { catalogue, presentation }: RequestSetup): boolean {
  return catalogue.functions.has(name) && (tier !== "result" || presentation.vague.includes(name));
}

/** For a catalogue that the fixed prompt declares. In order of name, so that threads share the text. */
async function chooseShapes({ catalogue, presentation, docs, messages }: RequestSetup): Promise<Declared[]> {
  const { vague, requestTokens } = presentation;
  const all = await docs.results(vague);
  if ((await docs.within(all, requestTokens)).length === all.length) return all;
  const ranked = await rankFunctions(catalogue, requestsIn(messages)[0] ?? "", []);
  const place = ({ name }: Declared): number =>
    ranked.includes(name) ? ranked.indexOf(name) : ranked.length;
  const fitting = await docs.within(
    all.toSorted((a, b) => place(a) - place(b)),
    requestTokens,
  );
  return all.filter((one) => fitting.includes(one));
}

async function chooseFunctions(setup: RequestSetup, kept: Declared[] | undefined): Promise<Declared[]> {
  const { catalogue, presentation, docs, usage, messages } = setup;
  const { direct, requestTokens, threadTokens } = presentation;
  const isDirect = (name: string): boolean => direct.some((tool) => tool === catalogue.functions.get(name));
  let uses: Use[] | undefined;

  async function choose(request: string): Promise<Declared[]> {
    uses ??= (await usage.uses().catch(reporter(setup))) ?? [];
    const ranked = await rankFunctions(catalogue, request, uses);
    return docs.inTiers(
      ranked.filter((name) => !isDirect(name)),
      requestTokens,
      presentation.namesAll ? 0 : MAX_NAMED_ONLY,
    );
  }

  const [first = "", ...later] = requestsIn(messages);
  const requests = [first, ...later.slice(-REPLAYED_REQUESTS)];
  let declared = kept ?? (await choose(first));
  for (let turn = kept ? requests.length - 1 : 1; turn < requests.length; turn++) {
    const wanted = await plainlyAskedFor(catalogue, requests.slice(0, turn + 1));
    const isMissing = wanted !== undefined && !isDirect(wanted) && !declares(declared, wanted);
    // A conversation that began with a greeting has nothing yet, and little history to lose.
    if (!isMissing && (declared.length > 0 || turn > 1)) continue;
    const added = await choose(requests[turn] ?? "");
    if (added.every(({ name }) => declares(declared, name) || !declares(added, name))) continue;
    const earlier = declared.filter(({ name }) => declares(declared, name) && !declares(added, name));
    declared = await docs.within([...added.filter(({ tier }) => tier !== "name"), ...earlier], threadTokens);
  }
  return declared;
}

function declares(declared: readonly Declared[], name: string): boolean {
  return declared.some((one) => one.name === name && one.tier !== "name");
}

function requestsIn(messages: readonly Message[]): string[] {
  return messages.filter(({ role }) => role === "user").map(textOf);
}

function reporter({ log }: RequestSetup): (error: unknown) => undefined {
  return (error) =>
    void log("errors", "The functions for a request were chosen without the database.", { error });
}
