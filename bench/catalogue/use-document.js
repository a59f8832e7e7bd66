/** Uses one OpenAPI document as a host would, against a server on loopback, and prints the CPU time of each part as JSON. */
import { once } from "node:events";
import { existsSync, readFileSync } from "node:fs";
import { createServer } from "node:http";
import { setTimeout as sleep } from "node:timers/promises";
import { Client, InMemoryTransport } from "@modelcontextprotocol/client";
import { createAgent, createCodeMode } from "../../dist/index.js";
import { createMcpServer } from "../../dist/mcp/server.js";
import { scriptedText } from "../../dist/providers/scripted/index.js";
import { openApiTools } from "../../dist/sources/index.js";
import { createMemorySkillStorage } from "../../dist/storage.js";

const [file, loadOnly] = process.argv.slice(2);
const SCHEDSTAT = "/proc/thread-self/schedstat";

/** The time that this thread has spent on a core, which other programs do not add to. Outside Linux, that of all threads. */
const cpuTime = existsSync(SCHEDSTAT)
  ? () => Number.parseInt(readFileSync(SCHEDSTAT, "latin1"), 10) / 1e6
  : () => (process.cpuUsage().user + process.cpuUsage().system) / 1000;

const figures = {};

async function watch(label, work) {
  const start = cpuTime();
  let [longest, last] = [0, start];
  const tick = () => {
    const now = cpuTime();
    [longest, last] = [Math.max(longest, now - last), now];
  };
  const timer = setInterval(tick, 4);
  try {
    return await work();
  } finally {
    // What a script taught is stored after it has ended.
    await sleep(20);
    clearInterval(timer);
    tick();
    figures[label] = { longest, total: last - start };
  }
}

const api = createServer((_, response) =>
  response.setHeader("content-type", "application/json").end('{"id":"a"}'),
);
await once(api.listen(0, "127.0.0.1"), "listening");
const baseUrl = `http://127.0.0.1:${api.address().port}`;
const load = (spec) =>
  openApiTools({ name: "api", spec, baseUrl, trustHints: true, debug: false, connectTimeout: 600_000 });

async function open({ tools }) {
  const storage = createMemorySkillStorage();
  const agent = createAgent({ adapter: scriptedText(() => "[]"), tools, storage });
  const client = new Client({ name: "bench", version: "1" });
  return {
    client,
    async ask(content) {
      for await (const event of agent.chat({ messages: [{ role: "user", content }] }))
        if (event.type === "RUN_ERROR") throw new Error(event.message);
    },
    async connect() {
      const [near, far] = InMemoryTransport.createLinkedPair();
      await (await createMcpServer({ session: await agent.session(), log() {}, era: "legacy" })).connect(far);
      await client.connect(near);
      await client.listTools();
    },
    async call(name, input, expected = /./) {
      const { content } = await client.callTool({ name, arguments: input });
      if (!expected.test(content[0].text)) throw new Error(`${name} gave ${content[0].text}`);
    },
    close: () => Promise.all([client.close(), agent.close().then(() => storage.close())]),
  };
}

const saving = (name) => ({
  typescriptCode: `return (await external_${name}({})).id`,
  saveAs: { name: "read_id", description: "Reads an id" },
});

/** Starting the database, the sandbox and `fetch` costs the same with any document, and is left out. */
async function warmUp() {
  const host = await open(await load({ openapi: "3.0.0", paths: { "/a": { get: { operationId: "a" } } } }));
  await host.ask("Hello");
  await host.connect();
  await host.call("execute_typescript", saving("api_a"));
  await host.close();
}

/** The tools whose schemas on one side reach the most definitions. */
function largest(tools, side) {
  const sizeOf = (schema) =>
    Object.keys((schema?.["~standard"]?.jsonSchema.output() ?? schema)?.$defs ?? {}).length;
  const sizes = new Map(tools.map((tool) => [tool.name, sizeOf(tool[side])]));
  return [...sizes.keys()].sort((a, b) => sizes.get(b) - sizes.get(a));
}

async function use(source) {
  const { tools } = source;
  const host = await watch("An agent's first request", async () => {
    const opened = await open(source);
    await opened.ask("List the latest events of an account, and delete the user's oldest message");
    return opened;
  });
  await watch("A later request", () => host.ask("Update the status of a service, and search for a person"));
  await watch("`createCodeMode`", () => createCodeMode({ tools: tools.map((tool) => ({ ...tool })) }));
  await watch("MCP: connecting and listing", async () => {
    await host.connect();
    await host.call("list_apis", {});
    await host.call("list_functions", {});
  });
  await watch("MCP: reading every resource", async () => {
    for (const { uri } of (await host.client.listResources()).resources)
      await host.client.readResource({ uri });
  });
  await watch("`search_docs`, 20 results", () =>
    host.call("search_docs", { query: "create a list of customer details", limit: 20 }, /external_/),
  );

  const [byInput, byOutput] = [largest(tools, "inputSchema"), largest(tools, "outputSchema")];
  const docsOf = (names) => host.call("get_function_docs", { names }, /declare function/);
  await watch("`get_function_docs`, the largest", () => docsOf(byOutput.slice(0, 1)));
  await watch("`get_function_docs`, the 20 largest", () =>
    docsOf([...byInput.slice(0, 10), ...byOutput.slice(0, 10)]),
  );
  const typescriptCode = `await external_${byInput[0]}({ body: { nothing: 1 }, unheardOf: 1 })`;
  await watch("A first call, refused", () =>
    host.call("execute_typescript", { typescriptCode }, /InvalidInputError/),
  );
  const needsNothing = new Set(
    tools.filter((tool) => tool.readOnly && !tool.inputSchema.required.length).map(({ name }) => name),
  );
  await watch("A first call, saved as a skill", () =>
    host.call(
      "execute_typescript",
      saving(byOutput.find((name) => needsNothing.has(name))),
      /"saved":.*read_id/,
    ),
  );
  await host.close();
}

await warmUp();
const source = await watch("Loading", () => load(file));
if (!loadOnly) await use(source);
await source.close();
api.close();
console.log(JSON.stringify(figures));
