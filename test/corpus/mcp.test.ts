import { readFileSync } from "node:fs";
import { join } from "node:path";
import { fileURLToPath } from "node:url";
import { expect, it } from "vitest";
import { startApi } from "../support/api-server.ts";
import { projectDir } from "../support/cli.ts";
import { cliTransport, connect } from "../support/mcp-client.ts";
import { corpusPath } from "./corpus.ts";

const PETS = [
  { id: 1, name: "Rex", status: "available", photoUrls: [] },
  { id: 2, name: "Tom", status: "sold", photoUrls: [] },
  { id: 3, name: "Ivy", status: "sold", photoUrls: [] },
];

const SCRIPT = `
  const pets = await external_petstore_findPetsByStatus({ status: input.status });
  const { content: note } = await external_filesystem_read_text_file({ path: "note.txt" });
  const entities = pets.map((pet) => ({ name: pet.name, entityType: input.status, observations: [note] }));
  await external_memory_create_entities({ entities });
  const found = await external_memory_search_nodes({ query: input.status });
  await external_filesystem_write_file({ path: input.status + ".json", content: JSON.stringify(found.entities) });
  return { filed: pets.length };`;

const serverOf = (name) =>
  fileURLToPath(
    new URL(`../../node_modules/@modelcontextprotocol/server-${name}/dist/index.js`, import.meta.url),
  );

it("moves data between two real MCP servers and an API, as a skill that is found and run after a restart", async () => {
  const api = await startApi(({ url }) => ({
    body: PETS.filter(({ status }) => url.endsWith(`status=${status}`)),
  }));
  const data = projectDir({ "note.txt": "Vaccinated" });
  const command = process.execPath;
  const cwd = projectDir({
    "skillwright.json": {
      apis: { petstore: { spec: corpusPath("openapi/petstore.yaml"), base_url: api.url } },
      // A search waits only a few seconds for a server that is not required, which a busy machine may exceed.
      mcp_servers: {
        filesystem: { command, args: [serverOf("filesystem"), data], required: true },
        memory: {
          required: true,
          command,
          args: [serverOf("memory")],
          env: { MEMORY_FILE_PATH: join(data, "memory.jsonl") },
        },
      },
    },
  });
  const read = (file) => readFileSync(join(data, file), "utf8");

  const first = await connect(cliTransport(cwd));
  const saveAs = {
    name: "file_pets",
    description: "Remembers the pets that have a status, and writes a report",
  };
  const learned = await first.run(SCRIPT, { input: { status: "available" }, saveAs });
  expect(learned.data).toMatchObject({ result: { filed: 1 }, saved: { success: true, verified: true } });
  expect(learned.text).not.toContain("Rex");
  expect(read("available.json")).toContain("Rex");
  await first.client.close();

  const { call } = await connect(cliTransport(cwd));
  expect((await call("search_skills", { query: "report on sold pets" })).text).toContain("skill_file_pets(");
  expect((await call("run_skill", { name: "file_pets", input: { status: "sold" } })).data).toEqual({
    filed: 2,
  });
  expect(JSON.parse(read("sold.json"))).toEqual(
    ["Tom", "Ivy"].map((name) => ({ name, entityType: "sold", observations: ["Vaccinated"] })),
  );
  expect(read("memory.jsonl")).toMatch(/Rex.*Tom.*Ivy/s);
  expect(api.requests).toHaveLength(2);
});
