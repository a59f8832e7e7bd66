import { createClient } from "@libsql/client";
import { mentions, phrase } from "../answers.js";
import { createRandom, createShop } from "./data.js";
import { FAMILIES } from "./families.js";
import { ANALYSES, ASIDES, LOOKUPS } from "./one-offs.js";
import { createTools } from "./tools.js";

const PROMPT = "You answer questions about a web shop's data for 2025. Cancelled orders are not sales.";

export async function loadFanOut() {
  const shop = createShop();
  const random = createRandom(8);
  const questions = random.shuffled([
    ...FAMILIES.flatMap((family) => askTenTimes(family, { shop, random })),
    ...ANALYSES.map(scripted),
    ...LOOKUPS.map(({ user, call, read, sql }) => ({
      sql,
      turn: { user, steps: [{ calls: [call] }], reply: ([{ value }]) => phrase(read(value[0])) },
    })),
    ...ASIDES.map(({ user, answer, sql }) => ({
      sql,
      turn: { user, steps: [], reply: () => phrase(answer) },
    })),
  ]);
  const answers = await answerInSql(shop, questions);
  const tools = createTools(shop);
  return {
    name: "fan-out",
    systemPrompts: [PROMPT],
    open: () => ({ tools }),
    tasks: questions.map(({ family, turn }, index) => ({
      id: String(index + 1),
      family,
      turns: [turn],
      // A real model chooses its own words, so it is held only to the values.
      check: ({ replies: [reply], isLive }) =>
        isLive ? mentions(reply, answers[index].flatMap(Object.values)) : reply === phrase(answers[index]),
    })),
  };
}

function askTenTimes(family, source) {
  return family.wordings.map((wording, n) => {
    const input = family.values(n, source);
    const words = { ...input, ...family.words?.(n) };
    const user = wording.replace(/\{(\w+)\}/g, (_, field) => words[field]);
    return { ...scripted({ ...family, user, input }), family: family.name };
  });
}

function scripted({ user, name, description, script, input, sql }) {
  const steps = [{ script, input, skill: { name, description } }];
  return { sql, args: input, turn: { user, steps, reply: ([{ value }]) => phrase(value) } };
}

async function answerInSql(shop, questions) {
  const lines = shop.orders.flatMap(({ id, lines }) => lines.map((line) => ({ orderId: id, ...line })));
  const database = createClient({ url: ":memory:" });
  for (const [table, rows] of Object.entries({ ...shop, lines })) {
    const columns = Object.keys(rows[0]).map((column) => `value ->> '${column}' AS ${column}`);
    await database.execute(`CREATE TABLE ${table} AS SELECT ${columns} FROM json_each(?)`, [
      JSON.stringify(rows),
    ]);
  }
  const results = await database.batch(questions.map(({ sql, args = {} }) => ({ sql, args })));
  database.close();
  return results.map(({ rows }) => rows.map((row) => ({ ...row })));
}
