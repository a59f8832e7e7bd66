import { createAgent } from "skillwright";
import { createMemorySkillStorage } from "skillwright/storage";
import { scriptedText } from "skillwright/testing";
import { onTestFinished } from "vitest";
import { outline } from "../chat/fixtures.ts";
import { collect } from "../support/events.ts";

export const ann = { tenant: "acme", subject: "ann" };
export const bob = { tenant: "acme", subject: "bob" };
export const eve = { tenant: "evil", subject: "ann", admin: true };

export const user = (content, id?) => ({ role: "user" as const, content, ...(id && { id }) });
export const call = (name, input = {}) => ({ toolCalls: [{ name, input }] });
export const script = (typescriptCode, more = {}) => call("execute_typescript", { typescriptCode, ...more });

/** An agent whose model's words follow `turns`. `say` runs a request on the thread "t". */
export function setUp(turns, options = {}) {
  const adapter = options.adapter ?? scriptedText(turns);
  const storage = options.storage ?? createMemorySkillStorage();
  const agent = createAgent({ debug: false, ...options, adapter, storage });
  onTestFinished(async () => {
    await agent.close({ grace: 0 });
    if (!options.storage) await storage.close();
  });
  return {
    agent,
    adapter,
    storage,
    say: (messages, request = {}) =>
      collect(
        agent.chat({
          threadId: "t",
          messages: typeof messages === "string" ? [user(messages)] : messages,
          ...request,
        }),
      ),
    stored: async (threadId = "t") => outline(await (await agent.session()).readThread(threadId)),
    /** The history in the model's last request. */
    seen: () => outline(adapter.requests.at(-1)),
  };
}
