import {
  type CodeModeWithSkillsOptions,
  codeModeWithSkills,
  type SkillStorage,
  ToolError,
  toolDefinition,
} from "skillwright";
import { createMemorySkillStorage } from "skillwright/storage";
import { expect } from "vitest";
import * as z from "zod";
import { closedAfter } from "../support/temp.ts";

export { count, draft, namesOf } from "../store/contract.ts";

export const newStorage = (options = {}) => closedAfter(createMemorySkillStorage(options));

export const user = (content: string) => ({ role: "user" as const, content });

/** Two tools, and what they were called with. Setting `fault` makes the first throw. */
export function createShop({ needsApproval = false } = {}) {
  const shop = { reads: [] as string[], payments: [] as unknown[], fault: undefined as Error | undefined };
  const getOrder = toolDefinition({
    name: "getOrder",
    description: "Reads an order",
    inputSchema: z.object({ id: z.string() }),
    outputSchema: z.object({ id: z.string(), total: z.number() }),
    readOnly: true,
  }).server(({ id }) => {
    shop.reads.push(id);
    if (shop.fault) throw shop.fault;
    return { id, total: id.length * 10 };
  });
  const pay = toolDefinition({
    name: "pay",
    description: "Pays an amount",
    inputSchema: z.object({ amount: z.number() }),
    needsApproval,
  }).server((payment) => ({ receipt: shop.payments.push(payment) }));
  return Object.assign(shop, { getOrder, pay, tools: [getOrder, pay] });
}

export const OUTAGE = new ToolError("503 Service Unavailable", { kind: "unavailable" });
export const TOTAL = "const order = await external_getOrder({ id: input.id });\nreturn order.total;";
export const REFUND =
  "const { total } = await external_getOrder({ id: input.id });\nreturn external_pay({ amount: total });";

type Options = Partial<Omit<CodeModeWithSkillsOptions, "skills">> & { skills?: object; ask?: string };

/** One request's tools, with short ways to call them as a program would. */
export async function openRequest(
  storage: SkillStorage,
  { ask = "hello", skills, ...options }: Options = {},
) {
  const opened = await codeModeWithSkills({
    config: { tools: [] },
    messages: [user(ask)],
    skills: { storage, ...skills },
    ...options,
  });
  const call = async (name: string, input?: unknown, context?: object) => {
    const tool = opened.registry.get(name);
    if (!tool?.execute) throw new Error(`${name} is not in the registry`);
    return tool.execute(input, context);
  };
  const run = (typescriptCode: string, input?: unknown) =>
    call("execute_typescript", { typescriptCode, input });
  return {
    ...opened,
    call,
    run,
    register: (name: string, fields: object) =>
      call("register_skill", { name, description: `About ${name}`, ...fields }),
    /** Runs a script with `saveAs`, and gives what came of saving. */
    async learn(name: string, typescriptCode: string, input?: unknown) {
      const saveAs = { name, description: `About ${name}` };
      return (await call("execute_typescript", { typescriptCode, input, saveAs })).saved;
    },
  };
}

export const refused = (error: RegExp) => ({ success: false, error: expect.stringMatching(error) });
