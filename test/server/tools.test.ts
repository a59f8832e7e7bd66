import { fileTools, mcpTools, openApiTools } from "skillwright/sources";
import { expect, it } from "vitest";
import { startApi } from "../support/api-server.ts";
import { spyTool } from "../support/scripts.ts";
import { closedAfter, tempDir } from "../support/temp.ts";
import { bearer, refusal, setUpApp } from "./fixtures.ts";

const TOKEN = "a-token-for-the-acme-tenant-0123456789";

it("shows authenticated callers the tools and their sources, with no credential, URL or path", async () => {
  const { url } = await startApi(() => ({ status: 500, body: "No database at db.SECRET.internal" }));
  const elsewhere = [
    "https://ann:SECRET@example.com/SECRET/a.yaml?key=SECRET",
    "/home/SECRET user/SECRET.yaml",
    "C:\\SECRET\\a.yaml",
    "../SECRET.yaml",
    "a.yaml?sig=SECRET",
  ];
  const paths = Object.fromEntries(
    elsewhere.map(($ref, index) => [`/${index}`, { get: { parameters: [{ $ref }] } }]),
  );
  paths["/pets"] = {
    get: {
      operationId: "list",
      summary: "Cats and/or dogs in /srv/SECRET, for SECRET-api-key",
      description: "Newest first, from /srv/SECRET",
    },
  };
  const optional = { optional: true, debug: false };
  const opened = await Promise.all([
    openApiTools({
      name: "pets",
      spec: { openapi: "3.0.3", paths },
      baseUrl: url,
      auth: "SECRET-api-key",
      ...optional,
    }),
    openApiTools({ name: "far", spec: `${url}/SECRET/openapi.json?key=SECRET`, ...optional }),
    mcpTools({ name: "absent", command: "/opt/SECRET/server", cwd: tempDir(), ...optional }),
    mcpTools({ name: "dying", command: "sh", args: ["-c", "echo SECRET >&2; exit 3"], ...optional }),
  ]);
  const sources = opened.map((source) => closedAfter(source));
  const unwatched = closedAfter(await fileTools({ directory: tempDir(), include: "read" }));
  const tools = [spyTool("own"), ...sources[0].tools, ...unwatched.tools];
  const { app } = setUpApp([], { tools, sources, app: { auth: { tokens: { acme: TOKEN } } } });

  expect(await refusal(app.request("/api/console/tools"))).toBe("401 Unauthorized");
  const text = await (await app.request("/api/console/tools", { headers: bearer(TOKEN) })).text();
  expect(text).not.toMatch(/SECRET|127\.0\.0\.1/);
  const report = JSON.parse(text);
  expect(report.sources.map(({ name, state, error }) => [name, state, error])).toEqual([
    ["pets", "up", undefined],
    ["far", "down", "It answered with HTTP 500."],
    ["absent", "down", "Its program could not be started."],
    ["dying", "down", "Its program ended with status 3."],
    ["files", "unknown", undefined],
  ]);
  expect(report.sources[0].problems).toEqual(
    elsewhere.map((_, index) =>
      expect.stringMatching(`^GET /${index} .*\\[hidden\\]" is in another document`),
    ),
  );
  expect(report.tools.map(({ name }) => name).sort()).toEqual(["files_read", "own", "pets_list"]);
  expect(text).toContain("Cats and/or dogs in [hidden] for [hidden]");

  const one = await (
    await app.request("/api/console/tools?name=pets_list", { headers: bearer(TOKEN) })
  ).json();
  expect(one.tools).toMatchObject([{ description: expect.stringContaining("Newest first, from [hidden]") }]);
  expect(JSON.stringify(one)).not.toContain("SECRET");
});
