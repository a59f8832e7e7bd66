import { createToolRegistry, toolDefinition } from "skillwright";
import { describe, expect, test } from "vitest";
import { isServerTool } from "../../src/domain/tool.ts";

const named = (name: string, description = "") => toolDefinition({ name, description });

describe("toolDefinition", () => {
  test("gives a server side and a client side of one definition", async () => {
    const definition = toolDefinition({ name: "where", description: "Says where", readOnly: true });
    const [server, client] = [definition.server(() => "server"), definition.client(() => "client")];

    expect([await server.execute({}), await client.execute({})]).toEqual(["server", "client"]);
    expect([definition, server, client].map(isServerTool)).toEqual([false, true, false]);
    expect(server).toMatchObject({ name: "where", description: "Says where", readOnly: true });
  });

  test("gives a handler a whole context when it is called with none", async () => {
    const tool = named("a").server((_, { signal, emitCustomEvent, caller }) => {
      emitCustomEvent("ignored", 1);
      return [signal.aborted, caller.admin];
    });
    expect(await tool.execute({})).toEqual([false, true]);
  });

  test("turns a handler's throw into a rejection", async () => {
    const tool = named("a").server(() => JSON.parse("{"));
    await expect(tool.execute({})).rejects.toThrow(SyntaxError);
  });

  test("needs a name", () => {
    expect(() => named("")).toThrow("needs a name");
  });
});

describe("a registry", () => {
  test("keeps a replaced tool in its place, so that the prompt stays the same", () => {
    const registry = createToolRegistry([named("a"), named("b")]);
    registry.add(named("c"));
    registry.add(named("a", "new"));
    expect(registry.list().map(({ name, description }) => name + description)).toEqual(["anew", "b", "c"]);
  });

  test("says whether it removed a tool", () => {
    const registry = createToolRegistry([named("a")]);
    expect([registry.remove("a"), registry.remove("a"), registry.get("a")]).toEqual([true, false, undefined]);
  });

  test("knows no names but its tools'", () => {
    expect(createToolRegistry().get("constructor")).toBeUndefined();
  });

  test("refuses to start with two tools of one name", () => {
    expect(() => createToolRegistry([named("a"), named("a")])).toThrow('Two tools are named "a"');
  });
});
