export type Api = "anthropic" | "responses" | "chat";

/** What a model says in one reply. */
export interface Words {
  /** Comes with the signature, or encrypted content, `signed:<reasoning>`. */
  reasoning?: string;
  /** Added to the signature, by a model that binds its thinking to the conversation. */
  binding?: string;
  text?: string;
  /** An `input` that is a string is sent as the raw arguments. */
  calls?: { name: string; input?: unknown; id?: string }[];
  /** The token limit ended the reply. */
  cutOff?: boolean;
  usage?: { input: number; output: number };
}

export function frame(event): string {
  return `${event.type ? `event: ${event.type}\n` : ""}data: ${JSON.stringify(event)}\n\n`;
}

/** The events in which an API streams these words. `serial` keeps the ids of different replies apart. */
export function wireEvents(api: Api, words: Words, serial = 1): object[] {
  const calls = (words.calls ?? []).map(({ name, input = {}, id }, index) => ({
    id: id ?? `call_${serial}_${index}`,
    name,
    args: typeof input === "string" ? input : JSON.stringify(input),
  }));
  return { anthropic, responses, chat }[api]({ usage: { input: 10, output: 5 }, ...words, calls });
}

export function anthropicBlock(index: number, block: object, ...deltas: object[]): object[] {
  return [
    { type: "content_block_start", index, content_block: block },
    ...deltas.map((delta) => ({ type: "content_block_delta", index, delta })),
    { type: "content_block_stop", index },
  ];
}

export function chatChunk(delta: object, finishReason: string | null = null): object {
  return { object: "chat.completion.chunk", choices: [{ index: 0, delta, finish_reason: finishReason }] };
}

function anthropic({ reasoning, binding = "", text, calls, cutOff, usage }) {
  const blocks = [
    reasoning && [
      { type: "thinking", thinking: "", signature: "" },
      { type: "thinking_delta", thinking: reasoning },
      { type: "signature_delta", signature: `signed:${reasoning}${binding}` },
    ],
    text && [
      { type: "text", text: "" },
      { type: "text_delta", text },
    ],
    ...calls.map(({ id, name, args }) => [
      { type: "tool_use", id, name, input: {} },
      { type: "input_json_delta", partial_json: args },
    ]),
  ].filter(Boolean);
  const message = { role: "assistant", content: [], usage: { input_tokens: usage.input, output_tokens: 1 } };
  const reason = calls.length > 0 ? "tool_use" : "end_turn";
  return [
    { type: "message_start", message },
    ...blocks.flatMap((block, index) => anthropicBlock(index, ...block)),
    {
      type: "message_delta",
      delta: { stop_reason: cutOff ? "max_tokens" : reason },
      usage: { output_tokens: usage.output },
    },
    { type: "message_stop" },
  ];
}

function responses({ reasoning, text, calls, cutOff, usage }) {
  const summary = [{ type: "summary_text", text: reasoning }];
  const items = [
    reasoning && [
      { type: "reasoning", summary: [] },
      { type: "response.reasoning_summary_text.delta", summary_index: 0, delta: reasoning },
      { summary, encrypted_content: `signed:${reasoning}` },
    ],
    text && [
      { type: "message", role: "assistant", content: [] },
      { type: "response.output_text.delta", content_index: 0, delta: text },
      { content: [{ type: "output_text", text }] },
    ],
    ...calls.map(({ id, name, args }) => [
      { type: "function_call", call_id: id, name, arguments: "" },
      { type: "response.function_call_arguments.delta", delta: args },
      { arguments: args },
    ]),
  ].filter(Boolean);
  const response = {
    usage: { input_tokens: usage.input, output_tokens: usage.output },
    incomplete_details: cutOff ? { reason: "max_output_tokens" } : null,
  };
  return [
    { type: "response.created", response: { status: "in_progress" } },
    ...items.flatMap(([item, delta, whole], output_index) => [
      { type: "response.output_item.added", output_index, item },
      { ...delta, output_index },
      { type: "response.output_item.done", output_index, item: { ...item, ...whole } },
    ]),
    { type: cutOff ? "response.incomplete" : "response.completed", response },
  ];
}

function chat({ reasoning, text, calls, cutOff, usage }) {
  const deltas = [
    { role: "assistant", content: "" },
    reasoning && { reasoning_content: reasoning },
    text && { content: text },
    ...calls.flatMap(({ id, name, args }, index) => [
      { tool_calls: [{ index, id, type: "function", function: { name, arguments: "" } }] },
      { tool_calls: [{ index, function: { arguments: args } }] },
    ]),
  ].filter(Boolean);
  const reason = calls.length > 0 ? "tool_calls" : "stop";
  return [
    ...deltas.map((delta) => chatChunk(delta)),
    chatChunk({}, cutOff ? "length" : reason),
    { choices: [], usage: { prompt_tokens: usage.input, completion_tokens: usage.output } },
  ];
}
