import { styleText } from "node:util";

const SHOWN_CALLS = 4;

export const styled = (style, text) => (process.stdout.isTTY ? styleText(style, text) : text);

const number = (value) => value.toLocaleString("en");

function section(title, body) {
  console.log(`\n${styled("bold", title)}`);
  if (body) console.log(body.replace(/^(?=.)/gm, "  "));
}

/** Gives a function that prints a run's events as they come. */
export function createReporter() {
  const toolCalls = new Map();
  let [text, calls] = ["", []];

  const custom = {
    "code_mode:skill_call": ({ skill, input }) =>
      section(`Reusing the skill ${skill}`, JSON.stringify(input)),
    "code_mode:external_call": (call) => calls.push(`${call.function}(${JSON.stringify(call.args)})`),
    "code_mode:execution_finished": ({ duration, bytesKeptOut }) => {
      const more = calls.length > SHOWN_CALLS ? [`… and ${calls.length - SHOWN_CALLS} more`] : [];
      section(
        `Calls: ${calls.length}, in ${duration} ms`,
        [...calls.slice(0, SHOWN_CALLS), ...more].join("\n"),
      );
      section(`Kept from the model: ${number(bytesKeptOut)} bytes`);
      calls = [];
    },
    "skill:registered": ({ name, verified }) =>
      section(`Saved the skill ${name}`, verified ? "Verified against the run's journal" : "Not verified"),
  };

  const handlers = {
    CUSTOM: ({ name, value }) => custom[name]?.(value),
    TOOL_CALL_START: ({ toolCallId, toolCallName }) =>
      toolCalls.set(toolCallId, { name: toolCallName, args: "" }),
    TOOL_CALL_ARGS: ({ toolCallId, delta }) => {
      toolCalls.get(toolCallId).args += delta;
    },
    TOOL_CALL_END: ({ toolCallId }) => showToolCall(toolCalls.get(toolCallId)),
    TEXT_MESSAGE_CONTENT: ({ delta }) => {
      text += delta;
    },
    TEXT_MESSAGE_END: () => {
      section("Answer", text);
      text = "";
    },
    RUN_FINISHED: ({ usage }) => showTokens(usage),
    RUN_ERROR: ({ message }) => {
      section("The run failed", message);
      process.exitCode = 1;
    },
  };
  return (event) => handlers[event.type]?.(event);
}

function showToolCall({ name, args }) {
  if (name !== "execute_typescript") return;
  try {
    const { typescriptCode, input } = JSON.parse(args);
    section(`Script, with the input ${JSON.stringify(input ?? {})}`, styled("cyan", typescriptCode));
  } catch {
    section("Script", args);
  }
}

function showTokens(usage) {
  if (usage.length === 0) return section("Tokens: not known", "The model reported none.");
  const [input, output] = ["inputTokens", "outputTokens"].map((field) =>
    usage.reduce((sum, entry) => sum + (entry[field] ?? 0), 0),
  );
  section(
    `Tokens: ${number(input + output)} (${number(input)} in, ${number(output)} out)`,
    usage[0].provider === "scripted"
      ? "Counted from a scripted model's prompts and replies with gpt-tokenizer, not a provider's bill"
      : "As the provider reported them",
  );
}

export function showTrust(skills) {
  const lines = skills.map(({ name, version, verified, trustLevel, trustScore, stats }) => {
    const runs = `${stats.executions} as a skill, ${Math.round(stats.executions * stats.successRate)} successful`;
    return `${name} v${version}: ${verified ? "verified" : "not verified"}, ${trustLevel}, score ${trustScore.toFixed(2)}; runs: ${runs}`;
  });
  section("Trust record", lines.join("\n") || "No skill was saved.");
}
