import { build } from "esbuild";
import { Hono } from "hono";
import { expect, it } from "vitest";
import { script } from "../agent/fixtures.ts";
import { createBank } from "../chat/fixtures.ts";
import { setUpApp } from "../server/fixtures.ts";
import { button, listen, openPage, sees } from "./fixtures.ts";

const PAGE = `
  import { ChatBox } from "@mui/x-chat";
  import { createRoot } from "react-dom/client";
  import { createMuiChatAdapter } from "skillwright/client";

  const partRenderers = { "data-script": ({ part }) => <p>Calls made: {part.data.calls.length}</p> };
  createRoot(document.querySelector("div")).render(
    <ChatBox adapter={createMuiChatAdapter({ baseUrl: "/agent" })} partRenderers={partRenderers} />,
  );`;

it("MUI's own ChatBox holds a conversation through the adapter, and approves a script's call", async () => {
  const stdin = { contents: PAGE, loader: "jsx", resolveDir: process.cwd() };
  const { outputFiles } = await build({ stdin, bundle: true, minify: true, write: false, jsx: "automatic" });
  const { pay, paid } = createBank();
  const { app, seen } = setUpApp(
    [script("return external_pay({ amount: 5 });"), "It is paid.", "You are welcome."],
    { tools: [pay] },
  );
  const site = new Hono()
    .route("/agent", app)
    .get("/", (context) => context.html('<meta charset="utf-8"><div></div><script src="page.js"></script>'))
    .get("/page.js", (context) => context.body(outputFiles[0].text));

  const page = await openPage(await listen(site));
  async function send(text) {
    await page.getByRole("textbox").fill(text);
    await button(page, "Send message").click();
  }
  await send("Pay");
  await button(page, "Approve").click();
  await sees(page, "Calls made: 1");
  await page.locator("[data-status=sent]", { hasText: "It is paid." }).waitFor();
  await send("Thanks");
  await sees(page, "You are welcome.");
  expect([paid, seen()[0]]).toEqual([[5], "user: Pay"]);
});
