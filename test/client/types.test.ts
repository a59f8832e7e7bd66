import { fileURLToPath } from "node:url";
import { build } from "esbuild";
import { describe, expect, it } from "vitest";
import { compile } from "../support/compile.ts";

const pathTo = (file) => JSON.stringify(fileURLToPath(new URL(`../../${file}`, import.meta.url)));
const MUI = "node_modules/@mui/x-chat";

const SET_UP = `
import * as z from ${pathTo("node_modules/zod/index.js")};
import * as client from ${pathTo("dist/client/index.js")};
const weather = client.toolDefinition({
  name: "weather", description: "", inputSchema: z.object({ city: z.string() }), outputSchema: z.object({ degrees: z.number() }),
});
const beep = client.toolDefinition({ name: "beep", description: "", inputSchema: z.object({ times: z.number() }) });
const tools = client.clientTools(weather, beep.client(({ times }) => times.toFixed()));
`;

/** The lines that the compiler refuses. Each that it should refuse says `wrong`. */
function expectOnlyWrongLinesRefused(body) {
  const lines = (SET_UP + body).split("\n");
  const errors = compile({ "app.ts": lines.join("\n") }, { skipLibCheck: true });
  expect(
    errors.map(({ line, message }) => (lines[line - 1]?.includes("wrong") ? lines[line - 1] : message)),
  ).toEqual(lines.filter((line) => line.includes("wrong")));
}

describe("the client's types", () => {
  it("narrow a tool call by its name, and type our own parts", () => {
    expectOnlyWrongLinesRefused(`
      const processor = new client.StreamProcessor({ tools });
      processor.setMessages(processor.getMessages());
      for (const part of processor.getMessages().flatMap(({ parts }) => parts)) {
        if (part.type === "script") part.calls[0].duration satisfies number | undefined;
        if (part.type === "skill") part.wrong;
        if (part.type !== "tool-call") continue;
        if (part.name === "weather") part.output?.degrees.toFixed(part.input?.city.length);
        if (part.name === "beep") part.input?.city; // wrong
        if (part.name === "wrong") continue;
      }`);
  });

  it("fit MUI X Chat's adapter, and its registries of parts and tools", () => {
    expectOnlyWrongLinesRefused(`
      import type { ChatAdapter } from ${pathTo(`${MUI}/headless/index.mjs`)};
      import type { ChatMessage, ChatToolInvocation } from ${pathTo(`${MUI}/types/index.mjs`)};
      declare module ${pathTo(`${MUI}/types/index.mjs`)} {
        interface ChatDataPartMap extends client.DataParts {}
        interface ChatMessageMetadata extends client.AnswerMetadata {}
        interface ChatToolDefinitionMap extends client.ToolTypes<typeof tools> {}
      }
      const adapter: ChatAdapter = client.createMuiChatAdapter({ tools });
      client.createMuiChatAdapter().listMessages({ wrong: 1 });
      declare const message: ChatMessage;
      message.metadata?.usage?.[0].inputTokens?.toFixed();
      for (const part of message.parts) {
        if (part.type === "data-script") part.data.calls[0].name.trim();
        if (part.type === "data-skill" && part.data.use === "wrong") break;
      }
      declare const call: ChatToolInvocation<"weather">;
      call.output?.degrees.toFixed();
      call.input?.wrong;`);
  });
});

it("bundles for a browser, with nothing of Node and no framework", async () => {
  const options = {
    entryPoints: ["src/client/index.ts"],
    bundle: true,
    write: false,
    metafile: true,
    format: "esm",
  };
  const { metafile, outputFiles } = await build({ ...options, platform: "browser" });
  const packages = Object.keys(metafile.inputs).flatMap(
    (file) => /node_modules\/((@[^/]+\/)?[^/]+)/.exec(file)?.[1] ?? [],
  );
  expect(new Set(packages)).toEqual(
    new Set(["@ag-ui/core", "@cfworker/json-schema", "eventsource-parser", "fastest-levenshtein"]),
  );
  expect(outputFiles[0].text).not.toMatch(/\bprocess\.env|\bBuffer\./);
});
