import { execFileSync } from "node:child_process";
import { readFileSync } from "node:fs";
import { parse } from "yaml";
import { script } from "../cli/fixtures.ts";

/** The services of compose.yaml, with its variables filled in from new secrets, as Compose would from `.env`. */
export function composeServices() {
  const lines = execFileSync(process.execPath, ["examples/container/secrets.js"], { encoding: "utf8" });
  const secrets = Object.fromEntries(lines.split("\n").map((line) => line.split("=")));
  const text = readFileSync("compose.yaml", "utf8").replace(
    /\$\{(\w+):([-?])(.*?)\}/g,
    (_, name, kind, rest) => {
      if (!secrets[name] && kind === "?") throw new Error(`${name} is not set.`);
      return secrets[name] ?? rest;
    },
  );
  return parse(text, { merge: true }).services;
}

/** A model's words: it calls the example's tool from a script, which it saves as a skill. */
export const COUNT_BOLTS = [
  script("return external_count_stock(input)", {
    input: { part: "bolts" },
    saveAs: { name: "in_stock", description: "Counts a part" },
  }),
  { text: "Counted." },
];

export function clientOf(port, token) {
  const send = (path, body?) =>
    fetch(`http://127.0.0.1:${port}${path}`, {
      method: body ? "POST" : "GET",
      body: body && JSON.stringify(body),
      headers: { Authorization: `Bearer ${token}`, Accept: "application/json" },
    });
  const json = async (path, body?) => (await send(path, body)).json();
  return { send, json, chat: (content) => json("/api/chat", { messages: [{ role: "user", content }] }) };
}

export const toolResultIn = (events) => events.find(({ type }) => type === "TOOL_CALL_RESULT").content;
