import { chat, createCodeMode, toolDefinition } from "skillwright";
import { scriptedText } from "skillwright/testing";
import { describe, expect, it } from "vitest";
import { bearer, post, setUpServer } from "../server/fixtures.ts";
import { collect, decide } from "../support/events.ts";
import { connect, httpTransport } from "../support/mcp-client.ts";
import { call, script, setUp, user } from "./fixtures.ts";

/** A tool that notes the contexts that it and its approval rule are given. */
function watched() {
  const seen = { rule: [], tool: [] };
  const tool = toolDefinition({
    name: "look",
    description: "Looks",
    readOnly: true,
    needsApproval: (_input, { requestContext }) => {
      seen.rule.push(requestContext);
      return requestContext?.isWary === true;
    },
  }).server((_input, { requestContext }) => {
    seen.tool.push(requestContext);
    return { count: 3 };
  });
  return { tools: [tool], seen };
}

const LOOK = "return (await external_look()).count";
const saveAs = { name: "count", description: "Counts" };

describe("requestContext", () => {
  it("reaches tools and rules from the model, a script and a skill, and nothing else", async () => {
    const { tools, seen } = watched();
    const turns = [call("look"), script(LOOK, { saveAs }), script("return skill_count({})"), "3"];
    const { say, adapter, agent } = setUp(turns, { tools });
    // It has no JSON form, so it cannot have been copied or stored.
    const requestContext = { secret: "s3cr3t" };
    requestContext.self = requestContext;
    const events = await say("Count", { requestContext });
    expect([...seen.rule, ...seen.tool].map((given) => given === requestContext)).toEqual(
      Array(6).fill(true),
    );

    const session = await agent.session();
    const ids = events.flatMap(({ value }) => value?.executionId ?? []);
    const journals = await Promise.all(ids.map((id) => session.readExecution(id)));
    const everything = [events, adapter.requests, journals, await session.readThread("t")];
    expect(JSON.stringify(everything)).not.toContain("s3cr3t");

    await session.runSkill("count", {}, { requestContext: "direct" });
    expect(seen.tool.at(-1)).toBe("direct");
  });

  it("is the resuming request's own after a pause", async () => {
    const { tools, seen } = watched();
    const { say } = setUp([script(LOOK), "3"], { tools });
    const paused = await say("Count", { requestContext: { isWary: true } });
    expect(seen.tool).toEqual([]);
    await say([], { resume: decide(paused, { approved: true }), requestContext: "later" });
    expect(seen.tool).toEqual(["later"]);
  });

  it("is kept apart between runs that overlap", async () => {
    const echo = toolDefinition({ name: "echo", description: "Echoes" }).server(
      (_input, { requestContext }) => requestContext,
    );
    const turn = ({ messages }) =>
      messages.at(-1).role === "tool" ? messages.at(-1).content : script("return external_echo()");
    const { agent } = setUp(turn, { tools: [echo] });
    const results = await Promise.all(
      [1, 2, 3].map((id) => agent.generate({ prompt: "Hi", requestContext: id })),
    );
    expect(results.map(({ text }) => JSON.parse(text).result)).toEqual([1, 2, 3]);
  });

  it("works in chat(), its middleware, and a script that a program runs itself", async () => {
    const { tools, seen } = watched();
    const { tool } = createCodeMode({ tools });
    const middleware = [{ onStart: ({ requestContext }) => void seen.tool.push(requestContext) }];
    const adapter = scriptedText([script(LOOK), "3"]);
    await collect(
      chat({ adapter, tools: [tool], middleware, messages: [user("Hi")], requestContext: "chat" }),
    );
    await tool.execute({ typescriptCode: LOOK }, { requestContext: "program" });
    expect(seen.tool).toEqual(["chat", "chat", "program"]);
  });

  it("is made by the server for chats, skills and MCP, and never taken from a client", async () => {
    const { tools, seen } = watched();
    const token = "a-token-that-is-long-enough-for-a-test";
    const requestContext = async (request, { tenant }) => `${tenant} ${request.headers.get("X-Shop")}`;
    const server = await setUpServer([script(LOOK, { saveAs }), "3"], {
      tools,
      app: { auth: { tokens: { acme: token } }, requestContext },
    });
    const from = (shop) => ({ ...bearer(token), "X-Shop": shop });
    const body = {
      messages: [user("Count")],
      requestContext: "forged",
      forwardedProps: { requestContext: "forged" },
    };
    await (await server.chat(body, from("chat"))).text();
    await fetch(`${server.url}/api/skills/count/run`, post({}, from("skill")));
    const client = await connect(httpTransport(server.url, from("mcp")));
    await client.run(LOOK);
    expect(seen.tool).toEqual(["acme chat", "acme skill", "acme mcp"]);
  });
});
