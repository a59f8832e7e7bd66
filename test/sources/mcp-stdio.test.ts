import { spawn } from "node:child_process";
import { once } from "node:events";
import { readFileSync, symlinkSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { text } from "node:stream/consumers";
import { mcpTools } from "skillwright/sources";
import { describe, expect, it, onTestFinished, vi } from "vitest";
import { resultOf, runScript } from "../support/scripts.ts";
import { closedAfter, tempDir } from "../support/temp.ts";
import { call, isRunning, namesOf, pathTo, stdioSource, stubsOf, toolOf, until } from "./support.ts";

async function official(name, { args = [], ...options } = {}) {
  const entry = pathTo(`../../node_modules/@modelcontextprotocol/server-${name}/dist/index.js`);
  return closedAfter(await mcpTools({ name, command: "node", args: [entry, ...args], ...options }));
}

const texts = (...all) => ({ content: all.map((text) => ({ type: "text", text })) });

describe("the official servers", () => {
  it("lets one script move data from the filesystem server to the memory server", async () => {
    const directory = tempDir();
    writeFileSync(join(directory, "people.txt"), "Ada\nGrace");
    const sources = await Promise.all([
      official("filesystem", { args: [directory] }),
      official("memory", { env: { MEMORY_FILE_PATH: join(directory, "memory.jsonl") } }),
    ]);
    const script = `
      const { content } = await external_filesystem_read_text_file({ path: input.path });
      const entities = content.split("\\n").map((name) => ({ name, entityType: "person", observations: [] }));
      await external_memory_create_entities({ entities });
      return (await external_memory_read_graph()).entities.map(({ name }) => name);`;
    const tools = sources.flatMap((source) => source.tools);
    expect(await resultOf(script, { tools, input: { path: join(directory, "people.txt") } })).toEqual([
      "Ada",
      "Grace",
    ]);
    expect(stubsOf(sources[0])).toMatch(/external_filesystem_move_file\([^)]*source: ?string/);

    const missing = await runScript(script, { tools, input: { path: join(directory, "none.txt") } });
    expect(missing.error).toMatchObject({
      name: "ToolError",
      line: 2,
      message: expect.stringContaining("ENOENT"),
    });
  });

  it("gives scripts plain data from the everything server", async () => {
    const { tools, problems } = await official("everything", { args: ["stdio"] });
    const script = `return Promise.all([
      external_everything_echo({ message: "hi" }),
      external_everything_get_structured_content({ location: "Chicago" }),
      external_everything_get_tiny_image(),
      external_everything_get_resource_links({ count: 1 }),
    ])`;
    const [echo, weather, image, links] = await resultOf(script, { tools });
    expect(problems).toEqual([]);
    expect(echo).toBe("Echo: hi");
    expect(Object.keys(weather).sort()).toEqual(["conditions", "humidity", "temperature"]);
    expect(image[1]).toEqual({ type: "image", mimeType: "image/png", data: expect.stringMatching(/^iVBOR/) });
    expect(links[1]).toMatchObject({ type: "resource_link", uri: expect.stringContaining("://") });
  });
});

describe("results", () => {
  it("takes each kind of result out of its envelope", async () => {
    const source = await stdioSource();
    const blob = { uri: "x://a", mimeType: "image/png", blob: "AAEC" };
    for (const [result, data] of [
      [{ ...texts("ignored"), structuredContent: { a: 1 } }, { a: 1 }],
      [texts('{"a": [1]}'), { a: [1] }],
      [texts("42"), 42],
      [texts("1.10"), "1.10"],
      [
        texts('{"id": 9223372036854775807, "s": "\\" 9223372036854775807"}'),
        { id: "9223372036854775807", s: '" 9223372036854775807' },
      ],
      [texts("one", "two"), "one\ntwo"],
      [texts('{"a": 1}', '{"a": 2}'), [{ a: 1 }, { a: 2 }]],
      [texts(), null],
      [
        { content: [{ type: "resource", resource: blob }] },
        { type: "resource", uri: "x://a", mimeType: "image/png", data: "AAEC" },
      ],
    ]) {
      expect(await call(source, "reply", result)).toEqual(data);
    }
    const failure = call(source, "reply", { ...texts("No such order"), isError: true });
    await expect(failure).rejects.toMatchObject({
      name: "ToolError",
      message: "No such order",
      kind: undefined,
    });
  });

  it("refuses a result past the limit, and serves the next call", async () => {
    const source = await stdioSource({ maxResponseBytes: 100_000 });
    await expect(call(source, "large", { size: 500_000 })).rejects.toMatchObject({
      name: "ResponseLimitError",
    });
    expect(await call(source, "large", { size: 2 })).toEqual({ text: "xx" });
  });
});

describe("the list of tools", () => {
  it.each([[[]], [["--modern"]]])(
    "reads every page and follows changes, with the flags %j",
    async (flags) => {
      const source = await stdioSource({ flags });
      expect(namesOf(source)).toEqual(
        ["die", "grow", "hang", "large", "reply", "state"].map((name) => `test_${name}`),
      );
      expect(source.tools[0].source).toEqual({ name: "test", description: "A server for tests" });

      const changed = new Promise((resolve) => source.onChange(resolve));
      await call(source, "grow", { tool: { name: "new.tool", inputSchema: { type: "object" } } });
      expect(namesOf(await changed)).toContain("test_new_tool");
      expect(await call(source, "new_tool", texts("hello"))).toBe("hello");
    },
  );

  it("reports a tool with a broken schema once, and keeps the others", async () => {
    const logger = { error: vi.fn(), debug() {} };
    const source = await stdioSource({ debug: { logger } });
    await call(source, "grow", { tool: { name: "broken", inputSchema: { type: "array" } } });
    await call(source, "grow", { tool: { name: "fine", inputSchema: { type: "object" } } });
    await until(() => toolOf(source, "fine"));
    expect(toolOf(source, "broken")).toBeUndefined();
    expect(source.problems).toEqual([
      expect.stringMatching(/^The tool broken is left out. inputSchema.type/),
    ]);
    expect(logger.error).toHaveBeenCalledTimes(1);
  });

  it("accepts older dialects, and shows an output schema without enforcing it", async () => {
    const source = await stdioSource();
    const properties = {
      n: { type: "number", minimum: 0, exclusiveMinimum: true },
      id: { pattern: "(?i)a\\_b" },
    };
    const outputSchema = { type: "object", properties: { total: { type: "number" } }, required: ["total"] };
    await call(source, "grow", {
      tool: { name: "old", inputSchema: { type: "object", properties }, outputSchema },
    });
    await until(() => toolOf(source, "old"));
    expect(await call(source, "old", { n: 0.5, id: "x", ...texts("not a total") })).toBe("not a total");
    await expect(call(source, "old", { n: 0 })).rejects.toThrow(/Invalid input.*n: /);
    expect(stubsOf(source)).toMatch(/Promise<\{ ?total: ?number ?\}>/);
  });

  it("believes readOnlyHint only with trustHints", async () => {
    const [wary, trusting] = await Promise.all([stdioSource(), stdioSource({ trustHints: true })]);
    const readOnly = ({ tools }) => tools.filter((tool) => tool.readOnly).map(({ name }) => name);
    expect([readOnly(wary), readOnly(trusting)]).toEqual([[], ["test_state"]]);
  });
});

describe("failures", () => {
  it("tells the server when a call is cancelled", async () => {
    const source = await stdioSource();
    const controller = new AbortController();
    const cancelled = toolOf(source, "hang").execute({}, { signal: controller.signal });
    await until(async () => (await call(source, "state")).started === 1);
    controller.abort();
    await expect(cancelled).rejects.toMatchObject({ kind: "cancelled" });
    await until(async () => (await call(source, "state")).cancelled === 1);
  });

  it("never repeats a call that a dying server interrupted, and starts the server again by itself", async () => {
    const file = join(tempDir(), "calls");
    const source = await stdioSource();
    const { tools } = source;
    const states = [];
    source.onChange(({ error }) => states.push(error?.kind ?? "up"));

    await expect(call(source, "die", { file })).rejects.toMatchObject({
      kind: "unavailable",
      message: expect.stringMatching(/^The MCP server test ended with status 3.*out of luck$/s),
    });
    await until(() => states.length === 2);
    expect(states).toEqual(["unavailable", "up"]);
    expect(source.tools).toBe(tools);
    expect(readFileSync(file, "utf8")).toBe("called\n");
  });

  it("starts one server for the calls that find it dead", async () => {
    const source = await stdioSource();
    await call(source, "die").catch(() => {});
    const states = await Promise.all([1, 2, 3].map(() => call(source, "state")));
    expect(new Set(states.map(({ pids }) => pids[0])).size).toBe(1);
  });

  it.each([
    [{ command: "no-such-mcp-server" }, 'could not be started: "no-such-mcp-server" was not found.'],
    [{ args: ["-e", "console.error('Set API_KEY'); process.exit(1)"] }, "ended with status 1. Set API_KEY"],
    [{ args: ["-e", "process.stdin.resume()"], connectTimeout: 300 }, "did not answer within 300 ms."],
  ])("says why a server did not start: %j", async (options, reason) => {
    await expect(stdioSource(options)).rejects.toMatchObject({
      kind: "unavailable",
      message: `The MCP server test ${reason}`,
    });
  });

  it("lets an optional source start down, and gains its tools when the server appears", async () => {
    const entry = join(tempDir(), "server.js");
    const source = await stdioSource({ args: [entry], optional: true });
    expect(source).toMatchObject({ tools: [], error: { kind: "unavailable" } });
    expect([source.owns("test_state"), source.owns("tests_state")]).toEqual([true, false]);
    symlinkSync(pathTo("fixtures/stdio-server.js"), entry);
    await until(() => !source.error);
    expect(await call(source, "reply", texts("up"))).toBe("up");
  });
});

describe("the child process", () => {
  it("gets a minimal environment, and cannot echo its credentials", async () => {
    vi.stubEnv("HOST_ONLY", "1");
    onTestFinished(() => vi.unstubAllEnvs());
    const env = {
      REGION: "eu-central",
      API_TOKEN: "token-of-the-child",
      DB: "postgres://me:long-password@db/x",
    };
    const state = await call(await stdioSource({ env }), "state");
    expect(state.env).toMatchObject({
      PATH: process.env.PATH,
      REGION: "eu-central",
      API_TOKEN: "[hidden]",
      DB: "postgres://me:[hidden]@db/x",
    });
    expect(state.env.HOST_ONLY).toBeUndefined();
  });

  it("refuses a request's own credentials, rather than act under the configured ones", async () => {
    const refused = call(await stdioSource(), "state", {}, { credentials: { test: "someone-else" } });
    await expect(refused).rejects.toMatchObject({ name: "CredentialsError" });
  });

  it("ends on close with what it started, even if both ignore polite requests", async () => {
    const source = await stdioSource({ flags: ["--stubborn"] });
    const { pids } = await call(source, "state");
    const pending = call(source, "hang").catch((error) => error);
    await source.close();
    expect(isRunning(pids[0])).toBe(false);
    // A grandchild that has been killed is listed until it is next scheduled.
    await until(() => !pids.some(isRunning));
    expect(await pending).toMatchObject({ kind: "unavailable" });
    await expect(call(source, "state")).rejects.toThrow("The source test has been closed.");
  });

  it("neither keeps a program alive, outlives it, nor writes to its output", async () => {
    const program = spawn(process.execPath, [pathTo("fixtures/program.js")]);
    const [output, errors] = await Promise.all([text(program.stdout), text(program.stderr)]);
    expect(errors).toBe("");
    expect(JSON.parse(output)).toHaveLength(2);
    await until(() => !JSON.parse(output).some(isRunning));
  });

  it("ends when its program is killed", async () => {
    const program = spawn(process.execPath, [pathTo("fixtures/program.js"), "--stay"]);
    const pids = JSON.parse(await once(program.stdout, "data"));
    expect(pids.filter(isRunning)).toHaveLength(2);
    program.kill("SIGKILL");
    await until(() => !pids.some(isRunning));
  });
});
