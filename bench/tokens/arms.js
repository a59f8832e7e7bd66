import {
  chat,
  createAgent,
  createCodeMode,
  createQuickJSIsolateDriver,
  createRelaxedTrustStrategy,
} from "../../dist/index.js";

/**
 * An arm takes `{tools, systemPrompts, strong, cheap, settings}`. It gives `converse()`, which begins a conversation and
 * gives a function from what the user says to the events of the answer. `settled()`, if it has one, waits for the work that
 * follows an answer. Every arm has its default settings.
 */
export const ARMS = {
  direct: (setup) => overChat(setup, { tools: setup.tools }),

  async tanstack(setup) {
    // Only this arm needs the benchmarks' own node_modules.
    const peer = await import("@tanstack/ai-code-mode");
    const tools = setup.tools.map((tool) => ({ ...tool, __toolSide: "server" }));
    return overChat(setup, peer.createCodeMode({ tools, driver: createQuickJSIsolateDriver() }));
  },

  codeMode: (setup) => overChat(setup, createCodeMode({ ...setup.settings?.codeMode, tools: setup.tools })),

  skills: (setup) => overAgent(setup, { selector: setup.cheap }),

  "skills-no-selector": (setup) => overAgent(setup, {}),
};

/** These run only when they are named. */
export const VARIANTS = {
  "skills-relaxed": (setup) =>
    overAgent(setup, { selector: setup.cheap, skills: { trustStrategy: createRelaxedTrustStrategy() } }),
};

function overChat({ strong, systemPrompts }, { tools, systemPrompt = [] }) {
  function converse() {
    const messages = [];
    const middleware = [{ name: "history", onMessage: (_, message) => void messages.push(message) }];
    return (content) => {
      messages.push({ role: "user", content });
      const options = {
        adapter: strong,
        tools,
        systemPrompts: systemPrompts.concat(systemPrompt),
        middleware,
      };
      return chat({ ...options, messages: [...messages], debug: false });
    };
  }
  return { converse };
}

/** With no storage given, the library is in memory, and empty. */
function overAgent({ strong, tools, systemPrompts, settings = {} }, options) {
  const agent = createAgent({
    ...settings.codeMode,
    ...settings.agent,
    ...options,
    skills: { ...settings.agent?.skills, ...options.skills },
    adapter: strong,
    tools,
    systemPrompts,
    debug: false,
  });
  function converse() {
    const threadId = crypto.randomUUID();
    return (content) =>
      agent.chat({
        threadId,
        timeZone: "UTC",
        messages: [{ id: crypto.randomUUID(), role: "user", content }],
      });
  }
  return { converse, settled: () => agent.settled(), close: () => agent.close() };
}
