import { createContext, runInContext } from "node:vm";
import { chat, toJSONResponse, toServerSentEventsResponse } from "skillwright";
import { scriptedText } from "skillwright/testing";

/**
 * Runs a bundle of the client with only the language's own globals and a few that React Native has. As there, a response
 * has no stream, a signal has no `reason` or `throwIfAborted`, and there is no `crypto`.
 */
export function runWithoutNode(bundle) {
  const context = createContext({ fetch: answer, Headers, URL, setTimeout, clearTimeout });
  runInContext(bundle, context);
  return runInContext(`(${converse})(client)`, context);
}

/** A model that calls the client's tool, and then says what it returned. */
async function answer(_url, { body, headers }) {
  const { messages, tools } = JSON.parse(body);
  const last = messages.at(-1);
  const reply =
    last.role === "tool" ? `It is ${last.content}.` : { toolCalls: [{ name: "double", input: { n: 2 } }] };
  const clientTools = tools.map(({ parameters, ...tool }) => ({ ...tool, inputSchema: parameters }));
  const events = chat({ adapter: scriptedText([reply]), messages, tools: clientTools });
  const response = await (headers.Accept === "application/json"
    ? toJSONResponse
    : toServerSentEventsResponse)(events);
  return { ok: true, json: () => response.json(), text: () => response.text() };
}

/** Runs inside the context. */
async function converse(client) {
  const inputSchema = { type: "object", properties: { n: { type: "number" } } };
  const double = client.toolDefinition({ name: "double", description: "Doubles n", inputSchema });
  const signal = { aborted: false, addEventListener() {}, removeEventListener() {} };
  const results = {};
  for (const name of ["fetchJSON", "fetchServerSentEvents"]) {
    const processor = new client.StreamProcessor({
      tools: client.clientTools(double.client(({ n }) => n * 2)),
    });
    processor.addUserMessage("What is twice 2?");
    await processor.send(client[name]("/chat"), { signal });
    results[name] = processor.getMessages().at(-1).parts.at(-1).content;
  }
  const events = client.fetchJSON("/chat").connect([], {}, { ...signal, aborted: true });
  results.aborted = await events.next().catch(({ name }) => name);
  return results;
}
