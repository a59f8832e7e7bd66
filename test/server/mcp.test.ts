import { readdirSync, readFileSync } from "node:fs";
import { join } from "node:path";
import { PassThrough } from "node:stream";
import { StdioServerTransport } from "@modelcontextprotocol/server/stdio";
import { openApiTools } from "skillwright/sources";
import { createLibSQLSkillStorage } from "skillwright/storage";
import { describe, expect, it, vi } from "vitest";
import { serveMcpStdio } from "../../src/mcp/stdio.ts";
import { setUp } from "../agent/fixtures.ts";
import { createShop, namesOf, REFUND, TOTAL } from "../skills/fixtures.ts";
import { startApi } from "../support/api-server.ts";
import { declaredIn, manyTools } from "../support/catalogue.ts";
import { accept, connect, httpTransport, REVISIONS } from "../support/mcp-client.ts";
import { deferred, never, spyTool } from "../support/scripts.ts";
import { closedAfter, tempDir } from "../support/temp.ts";
import { setUpServer } from "./fixtures.ts";

const TRANSPORTS = {
  async http(options) {
    const { url, storage } = await setUpServer([], options);
    return { storage, transport: httpTransport(url) };
  },
  /** Both ends of the pipe frame messages alike. The command's own tests start a real process. */
  stdio(options) {
    const { agent, storage } = setUp([], options);
    const [input, output] = [new PassThrough(), new PassThrough()];
    void serveMcpStdio(agent, { input, output, signal: new AbortController().signal });
    return { storage, transport: new StdioServerTransport(output, input) };
  },
};

const ZOO = {
  openapi: "3.1.0",
  info: { title: "Zoo", version: "1" },
  paths: {
    "/pets": {
      get: {
        operationId: "listPets",
        summary: "Lists the pets",
        tags: ["pets"],
        responses: {
          200: {
            description: "",
            content: { "application/json": { schema: { $ref: "#/components/schemas/Pet" } } },
          },
        },
      },
    },
    "/keepers": { get: { operationId: "listKeepers", summary: "Lists the keepers", responses: {} } },
  },
  components: { schemas: { Pet: { type: "object", properties: { nickname: { type: "string" } } } } },
};

async function openZoo(options = {}) {
  const api = await startApi();
  const zoo = closedAfter(await openApiTools({ name: "zoo", spec: ZOO, baseUrl: api.url, ...options }));
  return { api, tools: zoo.tools };
}

describe.each(Object.keys(TRANSPORTS).flatMap((kind) => REVISIONS.map((revision) => [kind, revision])))(
  "MCP over %s, revision %s",
  (kind, revision) => {
    async function open(options = {}, answer?) {
      const { storage, transport } = await TRANSPORTS[kind](options);
      return { storage, ...(await connect(transport, { revision, answer })) };
    }

    it("offers the same nine tools whatever there is to call, and teaches the model to use them", async () => {
      const { client } = await open({ tools: createShop().tools });
      expect(namesOf((await client.listTools()).tools)).toEqual([
        ...["execute_typescript", "list_apis", "list_functions", "search_docs", "get_function_docs"],
        ...["search_skills", "get_skill", "register_skill", "run_skill"],
      ]);
      expect(client.getNegotiatedProtocolVersion()).toBe(revision);
      expect(client.getInstructions()).toMatch(
        /saveAs.*Reads an order.*external_getOrder\(input: {id:string}/s,
      );
    });

    it("runs a script through the gate, journals it, and marks a failure", async () => {
      const shop = createShop();
      const { run, storage } = await open({ tools: shop.tools });
      const { data, isError } = await run(TOTAL, { input: { id: "abc" } });
      expect([data.result, isError]).toEqual([30, false]);
      expect(namesOf((await storage.readJournal(data.executionId, storage.caller)).calls)).toEqual([
        "external_getOrder",
      ]);

      const failed = await run("return external_pay({ amount: 'all' })");
      expect([failed.isError, failed.data.error.name, shop.payments]).toEqual([
        true,
        "InvalidInputError",
        [],
      ]);
    });

    it("says what is wrong with a call", async () => {
      const { call } = await open();
      expect(await call("execute_typescript", { code: "1" })).toMatchObject({
        isError: true,
        text: expect.stringContaining("typescriptCode"),
      });
      expect(await call("run_skill", { name: "nope" })).toMatchObject({
        isError: true,
        text: expect.stringContaining("search_skills"),
      });
      expect((await call("get_skill", { name: "nope" })).isError).toBe(true);
      await expect(call("search_doc")).rejects.toThrow("Did you mean search_docs?");
      await expect(call("list_apis", {}, { _meta: { auth: "token" } })).rejects.toThrow("_meta.auth holds");
    });

    it("learns a skill by saveAs or from a recent run, finds it, runs it and counts the run", async () => {
      const shop = createShop();
      const { run, call } = await open({ tools: shop.tools });
      const saveAs = { name: "order_total", description: "Gives an order's total" };
      expect((await run(TOTAL, { input: { id: "a" }, saveAs })).data.saved).toMatchObject({ verified: true });
      await run(REFUND, { input: { id: "a" } });
      const refund = { name: "refund", description: "Refunds", code: REFUND, exampleInput: { id: "a" } };
      expect((await call("register_skill", refund)).data).toMatchObject({ success: true, verified: true });
      expect(shop.payments).toHaveLength(1);

      expect((await call("search_skills", { query: "total" })).text).toContain("skill_order_total(input");
      expect((await call("run_skill", { name: "order_total", input: { id: "ab" } })).data).toBe(20);
      expect((await call("run_skill", { name: "skill_order_total", input: { id: 1 } })).isError).toBe(true);
      expect((await run("return skill_order_total({ id: 'abc' })")).data.result).toBe(30);
      expect((await call("get_skill", { name: "order_total" })).data.stats.executions).toBe(2);
    });

    it("says that a script is worth saving when one like it has run before", async () => {
      const { run } = await open({ tools: createShop().tools });
      expect((await run(TOTAL, { input: { id: "a" } })).text).not.toContain("worth saving");
      expect((await run(TOTAL, { input: { id: "b" } })).text).toContain("worth saving");
    });

    it("takes a skill's input as JSON text, and null for none", async () => {
      const { run, call } = await open();
      await run("return (input.n ?? 1) * 2", {
        input: { n: 1 },
        saveAs: { name: "twice", description: "Doubles" },
      });
      await run("return 7", { saveAs: { name: "seven", description: "A number" } });
      expect((await call("run_skill", { name: "twice", input: '{"n":21}' })).data).toBe(42);
      expect((await call("run_skill", { name: "twice", input: '{"n":' })).isError).toBe(true);
      expect((await call("run_skill", { name: "seven", input: null })).data).toBe(7);
      expect((await call("list_functions", { api: null, offset: null })).isError).toBe(false);
    });

    it.each([
      ["too long", { input: { text: "x".repeat(11 * 1024 * 1024) } }],
      ["a huge array", { saveAs: { usageHints: Array(30_000).fill({}) } }],
      ["too deep", { input: JSON.parse(`${'{"a":'.repeat(100)}1${"}".repeat(100)}`) }],
    ])("refuses a message that is %s, and goes on serving", async (_, args) => {
      const { run } = await open();
      await expect(run("return 1", args)).rejects.toThrow(/over the limit|more than \d+ (levels|values)/);
      expect((await run("return 2")).data.result).toBe(2);
    });

    it("takes a skill's result for data, even with a field named error", async () => {
      const { run, call } = await open();
      await run("return { error: 0.5 }", { saveAs: { name: "margin", description: "The margin of error" } });
      expect(await call("run_skill", { name: "margin" })).toMatchObject({
        isError: false,
        data: { error: 0.5 },
      });
    });

    it("caps every result, and pages a long list of functions", async () => {
      const { run, call, read } = await open({ tools: manyTools(100), maxResultChars: 2000 });
      const saveAs = { name: "zeds", description: "Many letters" };
      const results = [
        await run("return 'z'.repeat(900000)", { saveAs }),
        await run("await external_get_billing_badge({ id: 'b' }); throw new Error('z'.repeat(900000))"),
        await call("run_skill", { name: "zeds" }),
        await call("search_docs", { query: "billing", limit: 20 }),
        { text: await read("sdk://local/functions") },
      ];
      for (const { text } of results) expect(text.length).toBeLessThanOrEqual(2000);
      expect(results[0].data.result).toContain("900000 characters in all");
      expect(results[1].data.error.message).toMatch(/^z+….*external_get_billing_badge/s);

      const listed = [];
      for (let offset = "0"; offset; ) {
        const { text } = await call("list_functions", { offset: Number(offset) });
        listed.push(...text.match(/^external_\w+/gm));
        offset = /offset (\d+)/.exec(text)?.[1];
      }
      expect([listed.length, new Set(listed).size]).toEqual([100, 100]);
    });

    it("documents the APIs through tools and sdk:// resources, and reports one that is down", async () => {
      const crm = { name: "my crm", error: new Error("Connection refused"), owns: () => false };
      const { client, call, read } = await open({ tools: (await openZoo()).tools, sources: [crm] });

      expect((await call("list_apis")).data).toEqual([
        { name: "zoo", description: expect.stringContaining("Zoo"), functions: 2, tags: ["pets"] },
        { name: "my crm", functions: 0, down: "Connection refused" },
      ]);
      expect((await call("list_functions", { api: "zoo", tag: "pets" })).text).toBe(
        "external_zoo_listPets: Lists the pets",
      );
      expect((await call("list_functions", { api: "zo" })).text).toContain("Did you mean zoo?");
      expect(declaredIn((await call("search_docs", { query: "keeper" })).text)).toEqual(["zoo_listKeepers"]);
      expect((await call("get_function_docs", { name: "zoo_listPets" })).text).toContain("nickname");

      const { resources } = await client.listResources();
      expect(await Promise.all(resources.map(({ uri }) => read(uri)))).toHaveLength(6);
      expect((await client.listResourceTemplates()).resourceTemplates).toHaveLength(5);
      expect(await read("sdk://my%20crm/overview")).toContain("Connection refused");
      expect(declaredIn(await read("sdk://zoo/functions"))).toEqual(["zoo_listKeepers", "zoo_listPets"]);
      expect(declaredIn(await read("sdk://zoo/functions/listPets"))).toEqual(["zoo_listPets"]);
      expect(JSON.parse(await read("sdk://zoo/schemas"))).toEqual(ZOO.components.schemas);
      expect(JSON.parse(await read("sdk://zoo/schemas/Pet"))).toEqual(ZOO.components.schemas.Pet);
      for (const uri of ["sdk://farm/overview", "sdk://zoo/schemas/constructor", "sdk://zoo/functions/%"])
        await expect(read(uri)).rejects.toThrow("not found");
    });

    it("uses a request's own credentials for that request alone, and stores them nowhere", async () => {
      const directory = tempDir();
      const storage = closedAfter(createLibSQLSkillStorage({ url: `file:${join(directory, "data.db")}` }));
      const { api, tools } = await openZoo({ auth: "configured-token", needsApproval: true });
      const { run, call } = await open({ tools, storage }, accept);
      const _meta = { auth: { zoo: { type: "bearer", token: "borrowed-token" } } };
      const saveAs = { name: "pets", description: "Lists pets" };

      await run("await external_zoo_listPets(); return 'stored-marker'", { saveAs }, { _meta });
      await call("run_skill", { name: "pets" }, { _meta });
      await call("run_skill", { name: "pets" });
      const misspelt = call("run_skill", { name: "pets" }, { _meta: { auth: { zooo: "borrowed-token" } } });
      await expect(misspelt).rejects.toThrow("zooo, which is not a source. Did you mean zoo?");
      expect(api.requests.map(({ headers }) => headers.authorization)).toEqual(
        ["borrowed-token", "borrowed-token", "configured-token"].map((token) => `Bearer ${token}`),
      );
      const stored = readdirSync(directory)
        .map((file) => readFileSync(join(directory, file), "latin1"))
        .join();
      expect(stored).toContain("stored-marker");
      expect(stored).not.toMatch(/borrowed-token|configured-token/);
    });

    it("stops a cancelled call's script and tool, and goes on serving", async () => {
      const hang = spyTool("hang", never);
      const { run } = await open({ tools: [hang] });
      const controller = new AbortController();
      const running = run("await external_hang({})", {}, { signal: controller.signal });
      await vi.waitUntil(() => hang.signals[0], 20_000);

      controller.abort();
      await expect(running).rejects.toThrow();
      await vi.waitUntil(() => hang.signals[0].aborted, 20_000);
      expect((await run("return 1")).data.result).toBe(1);
    });

    describe("a call that needs approval", () => {
      it("shows the tool and its exact arguments, and goes on without repeating a call", async () => {
        const shop = createShop({ needsApproval: true });
        const { run, asked } = await open({ tools: shop.tools }, accept);
        const { data } = await run(REFUND, { input: { id: "abc" } });

        expect(asked).toEqual(['Allow this call to pay?\n{\n  "amount": 30\n}']);
        expect([data.result, shop.reads, shop.payments]).toEqual([{ receipt: 1 }, ["abc"], [{ amount: 30 }]]);
      });

      it("is asked for each call, side by side or in turn, in scripts that run at once", async () => {
        const shop = createShop({ needsApproval: true });
        const answer = ({ message }) => (/: \d*[13579]\n/.test(message) ? accept() : { action: "decline" });
        const { run } = await open({ tools: shop.tools }, answer);
        const code = `const pay = (n) => external_pay({ amount: input.from + n }).then(() => true, () => false);
          return [...await Promise.all([pay(1), pay(2)]), await pay(3), await pay(4)]`;
        const results = await Promise.all([10, 21].map((from) => run(code, { input: { from } })));

        expect(results.map(({ data }) => data.result)).toEqual([
          [true, false, true, false],
          [false, true, false, true],
        ]);
        expect(shop.payments.map(({ amount }) => amount).sort()).toEqual([11, 13, 23, 25]);
      });

      it.each([
        [{ action: "decline" }, "denied."],
        [{ action: "cancel" }, "denied."],
        [{ action: "accept", content: { approved: false, reason: "Too much" } }, "denied: Too much"],
        [{ action: "decline", content: { approved: true } }, "denied."],
        [{ action: "accept" }, 'without "Allow it"'],
        [{ action: "accept", content: {} }, 'without "Allow it"'],
        [{ action: "accept", content: { reason: "Not now" } }, "denied: Not now"],
        [{ action: "accept", content: { approved: "true" } }, 'without "Allow it"'],
        [{ action: "accept", content: { approved: 1 } }, 'without "Allow it"'],
      ])("is denied by %j", async (answer, message) => {
        const shop = createShop({ needsApproval: true });
        const { run } = await open({ tools: shop.tools }, () => answer);
        expect((await run(REFUND, { input: { id: "a" } })).data.error).toMatchObject({
          name: "ApprovalDenied",
          message: expect.stringContaining(message),
        });
        expect(shop.payments).toEqual([]);
      });

      it("is denied by a host that sends the form's defaults", async () => {
        const shop = createShop({ needsApproval: true });
        const { run } = await open({ tools: shop.tools }, ({ requestedSchema }) => {
          const defaults = Object.entries(requestedSchema.properties).filter(
            ([, field]) => "default" in field,
          );
          return {
            action: "accept",
            content: Object.fromEntries(defaults.map(([name, field]) => [name, field.default])),
          };
        });
        const { data } = await run(REFUND, { input: { id: "a" } });
        expect([data.error.name, shop.payments]).toEqual(["ApprovalDenied", []]);
      });

      it("is refused, with the reason, if the client has no elicitation", async () => {
        const shop = createShop({ needsApproval: true });
        const { isError, text } = await (await open({ tools: shop.tools })).run(REFUND, {
          input: { id: "a" },
        });
        expect([isError, shop.payments]).toEqual([true, []]);
        expect(text).toMatch(/pay needs approval.*It did not run.*elicitation/s);
      });

      it("does not run if the call is cancelled while its question is open", async () => {
        const shop = createShop({ needsApproval: true });
        const [late, controller] = [deferred(), new AbortController()];
        const answers = [late.promise, { action: "decline" }];
        const { run, asked } = await open({ tools: shop.tools }, () => answers.shift());
        const running = run(REFUND, { input: { id: "a" } }, { signal: controller.signal }).catch(
          () => "cancelled",
        );
        await vi.waitUntil(() => asked[0], 20_000);

        controller.abort();
        await run("return 1");
        late.resolve(accept());
        expect(await running).toBe("cancelled");
        expect((await run(REFUND, { input: { id: "b" } })).isError).toBe(true);
        expect(shop.payments).toEqual([]);
      });

      it("spells out invisible characters, and is denied if it is too long to show", async () => {
        const send = spyTool("send", () => true, { needsApproval: true });
        const { run, asked } = await open({ tools: [send] }, accept);
        await run("await external_send({ to: 'a\\u202eb' })");
        const { data } = await run("await external_send({ text: 'z'.repeat(200000) })");

        expect(asked).toEqual([expect.stringContaining('"a\\u202eb"')]);
        expect([data.error.message, send.calls]).toEqual([
          expect.stringContaining("too long"),
          [{ to: "a\u202eb" }],
        ]);
      });

      it("includes a skill that is below the trust policy", async () => {
        const { run, call, asked } = await open({ skills: { policy: { minLevel: "trusted" } } }, accept);
        await run("return input.n * 2", {
          input: { n: 1 },
          saveAs: { name: "twice", description: "Doubles" },
        });
        expect((await call("run_skill", { name: "twice", input: { n: 4 } })).data).toBe(8);
        expect(asked).toEqual([expect.stringContaining("twice")]);
      });
    });

    it("refuses a tool that only a chat's client can run", async () => {
      const { run, asked } = await open({ tools: [{ name: "locate", description: "" }] }, accept);
      expect([(await run("await external_locate()")).text, asked]).toEqual([
        expect.stringContaining("over MCP"),
        [],
      ]);
    });
  },
);

describe("for a host that cuts texts at 2,048 characters, or drops the instructions", () => {
  async function textsFor(tools) {
    const { client } = await connect(TRANSPORTS.stdio({ tools }).transport);
    const descriptions = (await client.listTools()).tools.map(({ description }) => description);
    const texts = [client.getInstructions(), descriptions[0]];
    for (const text of [...texts, ...descriptions]) expect(text.length).toBeLessThanOrEqual(2048);
    for (const word of ["async function body", "saveAs", "search_skills", "run_skill", "get_function_docs"])
      for (const text of texts) expect(text).toContain(word);
    return texts;
  }

  it("names each of 23 functions", async () => {
    const tools = manyTools(23);
    for (const text of await textsFor(tools))
      expect(text.match(/external_\w+/g)).toEqual(
        expect.arrayContaining(tools.map(({ name }) => `external_${name}`)),
      );
  });

  it.each([
    [90, 1, /get_billing_badge|approve_billing_badge/],
    [1000, 1, /shipping/],
    [1000, 5, /(external_\* \(200.*){5}/s],
    [60, 60, /external_\* \(1/],
  ])("summarises %i functions of %i sources", async (count, sources, summary) => {
    const source = (index) => ({ source: { name: `api${index % sources}`, description: "An API" } });
    for (const text of await textsFor(manyTools(count, source))) expect(text).toMatch(summary);
  });
});
