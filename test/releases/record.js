// Records what a release offers and what it stores, for releases.test.ts to hold every later version to.
// First add the release's new config keys to configs.js. A recording is never made again or edited.
//
//   node test/releases/record.js <built checkout of the release> <name, such as v2>

import { execFileSync } from "node:child_process";
import { cpSync, mkdirSync, mkdtempSync, readFileSync, rmSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { dirname, join, resolve } from "node:path";
import { fileURLToPath, pathToFileURL } from "node:url";
import { createClient } from "@libsql/client";
import { configs } from "./configs.js";
import { readLibrary, readThreads } from "./contents.js";
import { membersOf, parseHelp } from "./offer.js";
import { ann, createShop } from "./shop.js";

const [checkout, name] = process.argv.slice(2);
if (!name) throw new Error("Give the path of a built checkout, and a name for the release.");
const output = fileURLToPath(new URL(name, import.meta.url));
const scratch = mkdtempSync(join(tmpdir(), "skillwright-"));
mkdirSync(output);

const manifest = JSON.parse(readFileSync(join(checkout, "package.json"), "utf8"));
const load = (entry) => import(pathToFileURL(resolve(checkout, manifest.exports[entry].default)).href);
const cli = (...args) =>
  execFileSync(process.execPath, [resolve(checkout, manifest.bin.skillwright), ...args], {
    cwd: scratch,
    encoding: "utf8",
  });
const writeJson = (path, value) => writeFileSync(path, `${JSON.stringify(value, undefined, 1)}\n`);

const { createAgent } = await load(".");
const { createFileSkillStorage, createLibSQLSkillStorage } = await load("./storage");
const { createApp } = await load("./server");
const { scriptedText } = await load("./testing");

const TOTAL = `const order = await external_getOrder({ id: input.id });
return order.prices.reduce((sum, price) => sum + price, 0);`;
const REFUND = `const cancelled = await external_cancelOrder({ id: input.id });
return [cancelled, await external_refundOrder({ id: input.id })];`;

const call = (tool, input) => ({ toolCalls: [{ name: tool, input }] });
const script = (typescriptCode, saveAs) =>
  call("execute_typescript", { typescriptCode, input: { id: "A1" }, saveAs });

async function converse(storage, threadId, content, turns) {
  const agent = createAgent({ adapter: scriptedText(turns), tools: createShop().tools, storage });
  for await (const event of agent.chat({ threadId, messages: [{ role: "user", content }] }))
    if (event.type === "RUN_ERROR") throw new Error(event.message);
  await agent.close();
}

/** Leaves a learned skill with a candidate, a saved one with two versions, and a retired one. */
async function fillLibrary(storage) {
  const saveAs = { name: "order_total", description: "The total of an order" };
  await converse(storage, "learn", "How much was order A1? 💶", [script(TOTAL, saveAs), "It was 12."]);
  await converse(storage, "reuse", "And the total of order B22?", [call(saveAs.name, { id: "B22" }), "13."]);
  const candidate = { ...saveAs, code: TOTAL.replace("0)", "1)") };
  await storage.propose(candidate, { verified: false, examples: [], canonical: candidate.code });
  for (const greeting of ["Hello", "Grüß dich"]) {
    await storage.save({
      name: "greet",
      description: "Greets",
      code: `return "${greeting}, " + input.name;`,
    });
    for (let run = 0; run < 12; run++)
      await storage.updateStats("greet", run !== 3, { request: "Welcome a visitor" });
  }
  await storage.save({ name: "retired", description: "No longer needed", code: "return input;" });
  await storage.delete("retired");
}

/** One file, whether or not the release leaves a write-ahead log beside it. */
async function copyDatabase(from, to) {
  const client = createClient({ url: pathToFileURL(from).href });
  await client.execute("PRAGMA wal_checkpoint(TRUNCATE)");
  client.close();
  cpSync(from, to);
}

async function recordDatabase() {
  const file = join(scratch, ".skillwright", "data.db");
  const storage = createLibSQLSkillStorage({ url: pathToFileURL(file).href }).as(ann);
  await fillLibrary(storage);
  await converse(storage, "refund", "Cancel and refund order A1.", [script(REFUND)]);
  const agent = createAgent({ adapter: scriptedText([]), storage });
  const contents = { library: await readLibrary(storage), threads: await readThreads(await agent.session()) };
  await agent.close();
  await storage.close();
  await copyDatabase(file, join(output, "data.db"));
  cli("skills", "export", "--tenant", ann.tenant, "--out", join(output, "exported"));
  return contents;
}

/** Git ignores `.skillwright`, so the folder's database is kept beside it. */
async function recordFolder() {
  const directory = join(scratch, "folder");
  const storage = createFileSkillStorage({ directory });
  await fillLibrary(storage);
  const library = await readLibrary(storage);
  await storage.close();
  await copyDatabase(join(directory, ".skillwright", "data.db"), join(output, "folder.db"));
  cpSync(directory, join(output, "folder"), {
    recursive: true,
    filter: (path) => !/\.skillwright$/.test(path),
  });
  return library;
}

/** Reads the declarations as `tsc` writes them, with each `export` at the start of a line. */
function namesDeclaredIn(file) {
  const text = readFileSync(file, "utf8");
  const listed = (text.match(/(?<=^export (type )?\{)[^}]+/gm) ?? []).join().match(/\w+(?=\s*(,|$))/g);
  const declared = text.match(/(?<=^export (declare )?(interface|type|function|class|const) )\w+/gm);
  const passedOn = (text.match(/(?<=^export (type )?\* from ")[^"]+(?=\.ts")/gm) ?? []).flatMap((path) =>
    namesDeclaredIn(join(dirname(file), `${path}.d.ts`)),
  );
  return [...(listed ?? []), ...(declared ?? []), ...passedOn];
}

function flagsByCommand(...command) {
  const { flags, commands } = parseHelp(cli(...command, "--help"));
  const below = commands.map((word) => flagsByCommand(...command, word));
  return Object.assign({ [["skillwright", ...command].join(" ")]: flags.join(" ") }, ...below);
}

/** A parameter that takes only certain words, as in `:action{(?:promote|rollback)}`, gives a route for each. */
function spellOut({ method, path }) {
  const [parameter, words] = /:\w+\{\(\?:(.+)\)\}/.exec(path) ?? ["", ""];
  return words.split("|").map((word) => `${method} ${path.replace(parameter, word)}`);
}

async function recordOffer() {
  const exports = {};
  for (const [entry, { types }] of Object.entries(manifest.exports).filter(([, target]) => target.types)) {
    const values = Object.keys(await load(entry));
    const onlyTypes = namesDeclaredIn(resolve(checkout, types)).filter((type) => !values.includes(type));
    exports[manifest.name + entry.slice(1)] = { values, types: onlyTypes.sort() };
  }
  const agent = createAgent({ adapter: scriptedText([]) });
  const members = await membersOf(agent);
  // Middleware is listed under the method ALL, and so is the MCP endpoint.
  const { routes } = createApp({ agent, auth: { tokens: { acme: "token" } } });
  const handlers = [...routes.filter(({ method }) => method !== "ALL").flatMap(spellOut), "POST /mcp"];
  await agent.close();
  for (const config of configs) {
    writeJson(join(scratch, "skillwright.json"), config);
    cli("skills", "list");
  }
  return { exports, members, routes: handlers, commands: flagsByCommand(), configs };
}

const stored = { ...(await recordDatabase()), folder: await recordFolder() };
writeJson(join(output, "stored.json"), { recordedAt: new Date().toISOString(), ...stored });
writeJson(join(output, "offer.json"), await recordOffer());
rmSync(scratch, { recursive: true });
