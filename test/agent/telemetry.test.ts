import { context, SpanStatusCode, trace } from "@opentelemetry/api";
import { AsyncLocalStorageContextManager } from "@opentelemetry/context-async-hooks";
import {
  BasicTracerProvider,
  InMemorySpanExporter,
  SimpleSpanProcessor,
} from "@opentelemetry/sdk-trace-base";
import { beforeEach, expect, test } from "vitest";
import { spyTool } from "../support/scripts.ts";
import { script, setUp } from "./fixtures.ts";

const exporter = new InMemorySpanExporter();
context.setGlobalContextManager(new AsyncLocalStorageContextManager().enable());
trace.setGlobalTracerProvider(
  new BasicTracerProvider({ spanProcessors: [new SimpleSpanProcessor(exporter)] }),
);
beforeEach(() => exporter.reset());

/** The spans under one, as indented names. */
function tree(parent, indent = "") {
  const children = exporter
    .getFinishedSpans()
    .filter((span) => span.parentSpanContext?.spanId === parent.spanContext().spanId);
  return children.flatMap((span) => [indent + span.name, ...tree(span, `${indent}  `)]);
}

const named = (name) => exporter.getFinishedSpans().filter((span) => span.name === name);

test("each run has its own tree of spans, though runs share a sandbox process", async () => {
  const code = "await external_find({ name: 'secret' }); return skill_lookup({});";
  const turn = ({ messages }) =>
    messages.length === 1 ? { ...script(code), usage: { inputTokens: 9 } } : "Done";
  const { say, storage } = setUp(turn, { tools: [spyTool("find")] });
  await storage.save({ name: "lookup", description: "Looks up", code: "return external_find({});" });
  await Promise.all(["a", "b"].map((threadId) => say("A secret lookup", { threadId })));

  const expected = [
    "select_skills",
    "chat scripted",
    "execute_tool execute_typescript",
    "  run_script",
    "    execute_tool find",
    "    execute_tool lookup",
    "      run_script",
    "        execute_tool find",
    "chat scripted",
  ];
  expect(named("invoke_agent").map((run) => tree(run))).toEqual([expected, expected]);
  expect(named("select_skills")[0].attributes["skillwright.skills"]).toEqual(["lookup"]);
  expect(named("chat scripted")[0].attributes["gen_ai.usage.input_tokens"]).toBe(9);
  expect(JSON.stringify(exporter.getFinishedSpans().map((span) => span.attributes))).not.toContain("secret");
});

test("a failure marks its span with its name alone", async () => {
  const find = spyTool("find", () => Promise.reject(new RangeError("secret")));
  await setUp([script("await external_find({});"), { error: "secret" }], { tools: [find] }).say("Go");

  const failed = exporter.getFinishedSpans().filter(({ status }) => status.code === SpanStatusCode.ERROR);
  expect(failed.map(({ name, attributes }) => `${name}: ${attributes["error.type"]}`)).toEqual([
    "execute_tool find: RangeError",
    "run_script: RangeError",
    "chat scripted: ProviderError",
    "invoke_agent: ProviderError",
  ]);
  expect(
    JSON.stringify(failed.map(({ attributes, status, events }) => [attributes, status, events])),
  ).not.toContain("secret");
});
