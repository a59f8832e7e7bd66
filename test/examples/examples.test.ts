import { execFile, spawn } from "node:child_process";
import { once } from "node:events";
import { resolve } from "node:path";
import { promisify } from "node:util";
import { describe, expect, it, onTestFinished } from "vitest";
import { startModelServer } from "../support/model-server.ts";
import { closedAfter, tempDir } from "../support/temp.ts";

const typescriptCode = `const orders = await external_list_orders({ customer: input.customer });
  return orders.reduce((sum, order) => sum + order.total, 0)`;
const input = { customer: "ada" };
const skill = { name: "total_spent", description: "What a customer has spent" };

const calling = (name, input) => ({ calls: [{ name, input }] });
const repeatResult = ({ body }) => ({ text: `Result: ${body.messages.at(-1).content[0].content}` });

async function environment(...answers) {
  const { url } = closedAfter(await startModelServer(...answers, repeatResult));
  return { ...process.env, PORT: "0", ANTHROPIC_API_KEY: "test-key", ANTHROPIC_BASE_URL: url };
}

describe("the examples", () => {
  it.each([
    ["agent.js", [calling("execute_typescript", { typescriptCode, input, saveAs: skill })]],
    [
      "manual.js",
      [
        calling("execute_typescript", { typescriptCode, input }),
        calling("register_skill", { ...skill, code: typescriptCode, exampleInput: input }),
      ],
    ],
  ])("%s learns a skill, and reuses it when run again", async (file, learning) => {
    const cwd = tempDir();
    const run = async (env) =>
      (await promisify(execFile)("node", [resolve("examples", file)], { cwd, env })).stdout;
    expect(await run(await environment(...learning))).toContain('"verified":true');
    expect(await run(await environment(calling(skill.name, { customer: "lin" })))).toBe("Result: 45");
  });

  it.each([
    ["hono.js", ["node"]],
    ["deno.js", ["node_modules/.bin/deno", "run", "-A"]],
    ["bun.js", ["node_modules/.bin/bun"]],
  ])("%s serves a chat", async (file, [command, ...flags]) => {
    const env = await environment(calling("execute_typescript", { typescriptCode, input }));
    const server = spawn(command, [...flags, `examples/${file}`], { env, detached: true });
    // The whole group, since a runtime from npm may be started by a wrapper.
    onTestFinished(() => void process.kill(-server.pid, "SIGKILL"));
    const [url, token] = String(await once(server.stdout, "data"))
      .trim()
      .split(" with Authorization: ");

    const response = await fetch(`${url}/api/chat`, {
      method: "POST",
      headers: { "Content-Type": "application/json", ...(token && { Authorization: token }) },
      body: JSON.stringify({ messages: [{ role: "user", content: "What has ada spent?" }] }),
    });
    expect(response.headers.get("Content-Type")).toContain("text/event-stream");
    expect(await response.text()).toMatch(/TOOL_CALL_RESULT.*result\\":200[\s\S]*RUN_FINISHED/);
  });

  it("mcp.js runs a script through an MCP client", async () => {
    const { stdout } = await promisify(execFile)("node", ["examples/mcp.js"]);
    expect(JSON.parse(stdout)).toMatchObject({ success: true, result: 200 });
  });
});
