import { parseArgs } from "node:util";
import * as z from "zod";
import { usageError } from "../../dist/core/errors.js";
import { parseOrThrow } from "../../dist/core/parse.js";
import { ARMS, VARIANTS } from "./arms.js";

export const WORKLOADS = ["fan-out", "tau2-retail", "back-office"];
/** The report and the chart are about the first of these that is run. */
const MODES = ["fallible", "perfect"];

const ARM_NAMES = Object.keys({ ...ARMS, ...VARIANTS });

const listOf = (items) =>
  z
    .string()
    .transform((text) => text.split(","))
    .pipe(items);
const someOf = (names) => listOf(z.array(z.enum(names))).transform((given) => [...new Set(given)]);
const dollars = z
  .string()
  .regex(/^\d*\.?\d+$/, "Give a number of dollars, such as 2.50")
  .transform(Number);
const price = listOf(z.tuple([dollars, dollars])).transform(([input, output]) => ({ input, output }));
const text = z.string().optional();

const Options = z.object({
  json: z.boolean().optional().describe("print only the figures, as JSON"),
  chart: z.string().default(".skillwright/tokens.svg").describe("where to write the chart"),
  page: text.describe("a Markdown page whose marked tables are to be rewritten"),
  arms: someOf(ARM_NAMES).default(Object.keys(ARMS)).describe(`some of ${ARM_NAMES}`),
  workloads: someOf(WORKLOADS).optional().describe(`some of ${WORKLOADS}; the last two need CORPUS_DIR`),
  modes: someOf(MODES)
    .transform((given) => MODES.filter((mode) => given.includes(mode)))
    .default(MODES)
    .describe(`how the scripted models play: some of ${MODES}`),
  seed: z.coerce.number().int().default(1).describe("the luck of the fallible models (default: 1)"),
  limit: z.coerce.number().int().positive().optional().describe("run only so many tasks of each workload"),
  tasks: text.describe("a file of your own tasks, in place of the workloads"),
  config: text.describe("the config that has their tools"),
  live: text.describe("provider:model, in place of the scripted model"),
  selector: text.describe("provider:model (default: the config's, or else the live model)"),
  cap: dollars.default(2).describe("the most dollars that a live run may spend (default: 2)"),
  price: price.optional().describe("dollars for a million tokens in,out of the strong model (default: 3,15)"),
  "selector-price": price.optional().describe("the same for the cheap model (default: 1,5)"),
  help: z.boolean().optional().describe("print this"),
});

export const HELP = [
  "npm run -s bench:tokens -- [options]\n",
  ...Object.entries(Options.shape).map(([name, { description }]) => `  --${name.padEnd(16)}${description}`),
].join("\n");

export function readOptions() {
  const typeOf = (name) => ({ type: ["json", "help"].includes(name) ? "boolean" : "string" });
  const options = Object.fromEntries(Object.keys(Options.shape).map((name) => [name, typeOf(name)]));
  try {
    return parseOrThrow(Options, parseArgs({ options }).values, "UsageError");
  } catch (error) {
    throw usageError(`${error.message}\n${HELP}`);
  }
}
