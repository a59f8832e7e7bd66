import { homedir } from "node:os";
import { join } from "node:path";
import { pathToFileURL } from "node:url";
import { afterEach, describe, expect, it, vi } from "vitest";
import { loadConfig } from "../../src/project/config/index.ts";
import { projectDir } from "../support/cli.ts";

afterEach(() => vi.unstubAllEnvs());

function load(content, { name = "skillwright.toml", env = {}, ...flags } = {}) {
  for (const [variable, value] of Object.entries(env)) vi.stubEnv(variable, value);
  return loadConfig({ config: join(projectDir({ [name]: content }), name), ...flags });
}

/** The message, without the folder. */
async function mistakeIn(content, options = {}) {
  const error = await load(content, options).then(
    () => expect.unreachable(),
    (thrown) => thrown,
  );
  expect(["ConfigError", "UsageError", "EncodingError"]).toContain(error.name);
  return error.message.replace(/^\S*skillwright-\w+[/\\]/gm, "");
}

const FULL = `model = "openai-chat:qwen3:8b"
system_prompt = """
Café.
Costs $5, or $\${price}."""
database = "file:.skillwright/data.db"
skills_dir = "skills"
tools = ["./tools.js", "~/more.js"]

[auth.tokens]
acme_corp = "\${ACME_TOKEN}"

[apis.petstore]
spec = "petstore.yaml"
base_url = "http://127.0.0.1:4010"
auth_env = "PETSTORE_TOKEN"

[mcp_servers.memory]
command = "mcp-server-memory"

[limits]
timeout = 1.5
max_api_calls = 7

[server]
port = "\${PORT_TO_USE:-8080}"
`;
const env = { ACME_TOKEN: "acme-${NOT_EXPANDED}", PETSTORE_TOKEN: "pets" };

describe("a config file", () => {
  it("gives its settings with variables expanded and paths relative to the file", async () => {
    const { directory, ...config } = await load(FULL, { env });
    expect(config).toMatchObject({
      model: { provider: "openai-chat", name: "qwen3:8b" },
      systemPrompt: "Café.\nCosts $5, or ${price}.",
      database: pathToFileURL(join(directory, ".skillwright/data.db")).href,
      skillsDir: join(directory, "skills"),
      tools: [join(directory, "tools.js"), join(homedir(), "more.js")],
      auth: { tokens: { acme_corp: "acme-${NOT_EXPANDED}" } },
      apis: { petstore: { spec: join(directory, "petstore.yaml"), authEnv: "pets" } },
      mcpServers: { memory: { command: "mcp-server-memory", cwd: directory } },
      limits: { timeout: 1500, maxCalls: 7 },
      server: { port: 8080 },
    });
  });

  it.each([
    ["a BOM", (text) => `\ufeff${text}`],
    ["CRLF", (text) => text.replaceAll("\n", "\r\n")],
    ["UTF-16LE", (text) => Buffer.from(`\ufeff${text}`, "utf16le")],
    ["UTF-16BE", (text) => Buffer.from(`\ufeff${text}`, "utf16le").swap16()],
  ])("reads the same with %s", async (_, save) => {
    const expected = { systemPrompt: "Café.\nCosts $5, or ${price}.", model: { name: "qwen3:8b" } };
    expect(await load(save(FULL), { env })).toMatchObject(expected);
    const json = '{\n"systemPrompt": "Café"\n}';
    expect(await load(save(json), { name: "skillwright.json" })).toMatchObject({ systemPrompt: "Café" });
  });

  it.each(["libsql://db.example.com", "http://127.0.0.1:8080", ":memory:"])(
    "keeps the database %s",
    async (url) => {
      expect((await load(`database = "${url}"`)).database).toBe(url);
    },
  );
});

describe("another program's file", () => {
  it("loads from toolscript, with each of its forms of auth", async () => {
    const toml = `[frozen_params]
      api_version = "v2"
      since = 2026-01-31
      [apis.plain]
      spec = "https://example.com/spec.json"
      auth = "sk-token"
      [apis.legacy]
      spec = "./legacy.yaml"
      [apis.legacy.auth]
      type = "basic"
      username = "admin"
      password = "secret"
      [apis.legacy.frozen_params]
      tenant_id = "abc-123"
      [apis.indirect]
      spec = "x.yaml"
      auth = { auth_env = "PETSTORE_TOKEN" }
      [io]
      max_bytes = 1000
      enabled = true`;
    const { directory, ...config } = await load(toml, { name: "toolscript.toml", env });
    expect(config).toMatchObject({
      frozenParams: { api_version: "v2", since: "2026-01-31" },
      apis: {
        plain: { spec: "https://example.com/spec.json", auth: ["sk-token"] },
        legacy: { auth: [{ type: "basic", username: "admin" }], frozenParams: { tenant_id: "abc-123" } },
        indirect: { auth: ["pets"] },
      },
      io: { dir: join(directory, "toolscript-files"), maxBytes: 1000 },
    });
    expect((await load("[io]\nenabled = false")).io).toBeUndefined();
  });

  it("loads from a client, without what only the client reads or what is switched off", async () => {
    const file = {
      globalShortcut: "${NOT_SET}",
      mcpServers: {
        local: {
          type: "stdio",
          command: "npx",
          args: ["-p", 80],
          env: { DEBUG: true },
          autoApprove: [],
          timeout: 60000,
        },
        remote: {
          type: "http",
          url: "https://example.com/mcp",
          headers: { "X-Key": "${PETSTORE_TOKEN}" },
          env: {},
          oauth: {},
        },
        off: { command: "${NOT_SET}", disabled: true },
      },
    };
    const { mcpServers, directory } = await load(file, { name: "claude_desktop_config.json", env });
    expect(mcpServers).toEqual({
      local: { type: "stdio", command: "npx", args: ["-p", "80"], env: { DEBUG: "true" }, cwd: directory },
      remote: {
        type: "http",
        url: "https://example.com/mcp",
        headers: { "X-Key": "pets" },
        env: {},
        cwd: directory,
      },
    });
  });

  it("loads from VS Code, with comments, its variables and its workspace", async () => {
    const file = `// Servers
      { "inputs": [{ "id": "api-key", "type": "promptString" }],
        "servers": { /* one */ "files": { "command": "node", "envFile": ".env",
          "args": ["\${workspaceFolder}", "\${env:PETSTORE_TOKEN}", "\${input:api-key}",], }, }, }`;
    const { mcpServers, directory } = await load(file, {
      name: ".vscode/mcp.json",
      env: { ...env, API_KEY: "k" },
    });
    const workspace = join(directory, "..");
    expect(mcpServers.files).toMatchObject({
      args: [workspace, "pets", "k"],
      cwd: workspace,
      envFile: join(workspace, ".env"),
    });
  });

  it("does not hide a misspelt rule among the client's keys", async () => {
    const file = { mcpServers: { a: { command: "x", needs_aproval: true } } };
    expect(await mistakeIn(file, { name: ".mcp.json" })).toBe(
      ".mcp.json:5: mcpServers.a.needs_aproval: There is no such key. Did you mean needs_approval?",
    );
  });
});

describe("a mistake", () => {
  it.each([
    ['\nmodle = "openai:x"', "2: modle: There is no such key. Did you mean model?"],
    [
      '[apis.pets]\nspec = "a"\n\n# note\nbase-url = "b"',
      '5: apis.pets["base-url"]: There is no such key. Did you mean base_url?',
    ],
    ['model = "antropic:x"', "1: model: There is no provider named antropic. Did you mean anthropic?"],
    ['model = "gpt-5.2"', "1: model: Write provider:name"],
    ['tools = [\n"a",\n3,\n]', "1: tools[1]: This must be text in quotes."],
    ["[apis.pets]", "1: apis.pets.spec: This is missing."],
    ["[[apis]]", "1: apis: This must be a table."],
    ['[mcp_servers.a]\ncommand = "x"\nurl = "http://localhost"', "1: mcp_servers.a: Give either command"],
    [
      '[mcp_servers.a]\nurl = "http://localhost"\nargs = ["x"]',
      "3: mcp_servers.a.args: This is only for a server with a command.",
    ],
    ['[mcp_servers.a]\ncommand = "x"\nargs = "-y x"', "3: mcp_servers.a.args: This must be a list in [ ]."],
    [
      '[mcp_servers.a]\ncommand = "x"\nenv = { KEY = "${NOT_SET}" }',
      "3: mcp_servers.a.env.KEY: The environment variable NOT_SET is not set.",
    ],
    [
      '[apis.a]\nspec = "a"\nauth_env = "NOT_SET"',
      "3: apis.a.auth_env: The environment variable NOT_SET is not set.",
    ],
    [
      '[apis.a]\nspec = "a"\nauth = { type = "basic", username = "u" }',
      "3: apis.a.auth.password: This is missing.",
    ],
    [
      '[apis.a]\nspec = "a"\nauth = { type = "bearr" }',
      "3: apis.a.auth.type: This is not one of the choices. Did you mean bearer?",
    ],
    ['[apis.a]\nspec = "a"\nbase_url = "localhost:80"', "3: apis.a.base_url: Give a URL"],
    [
      '[trust]\nstrategy = "relaxd"',
      "2: trust.strategy: This is not one of the choices. Did you mean relaxed?",
    ],
    ['[trust]\nbelow = "refuse"', "2: trust.below: This needs min_level too."],
    ['[sandbox]\nengine = "V8"', "2: sandbox.engine: This is not one of the choices. Did you mean v8?"],
    ['[sandbox]\nengine = "cloudflare"', "1: sandbox.authorization: The cloudflare engine needs this."],
    [
      '[sandbox]\nworker_url = "https://a.example"',
      '2: sandbox.worker_url: This needs engine = "cloudflare"',
    ],
    ['engine = "v8"', "1: engine: This key belongs in [sandbox]."],
    ["[limits]\nmax_calls = -1", "2: limits.max_calls: This must be at least 0."],
    ["[limits]\nmax_calls = 1\nmaxCalls = 2", "3: limits.maxCalls: This sets max_calls a second time."],
    ['[server]\ncors = ["https://a.example/app"]', "2: server.cors[0]: An origin has no path"],
    ['[auth]\naudience = "a"\n[auth.tokens]\na = "b"', "3: auth.tokens: Use either"],
    ["[auth.tokens]", "1: auth.tokens: Give at least one tenant a token."],
    ['[auth.tokens]\na = "same"\nb = "same"', "1: auth.tokens: Two tenants have the same token."],
    ['[auth.tokens]\na = "b"\nmodel = "openai:x"', "3: auth.tokens.model: This key belongs at the top"],
    ["port = 80", "1: port: This key belongs in [server]."],
    ['database = "postgres://db"', "1: database: Give a file"],
    [
      '[io]\ndir = "a"\nskills_dir = "b"',
      "3: io.skills_dir: This key belongs at the top of the file, before any [table].",
    ],
    [
      '\nskills_dir = "C:\\skills"',
      "2: This is not valid TOML: unrecognised escape sequence. In a path, write /",
    ],
    [
      'model =\u00a0"openai:x"',
      "1: This is not valid TOML: invalid value. Replace the invisible or non-breaking space",
    ],
    ["model = “openai:x”", "1: This is not valid TOML: invalid value. Replace the curly quotes"],
    ["[server]\nport = ${PORT}", "2: This is not valid TOML: invalid value. Put the variable in quotes."],
  ])("in %j names the line and the key", async (toml, message) => {
    expect(await mistakeIn(toml)).toContain(`skillwright.toml:${message}`);
  });

  it.each([
    ['{\n"model": "openai:x"\n"tools": []}', ":3: This is not valid JSON: comma expected."],
    ['{\n"limits": {\n"timeout": "long"}}', ":3: limits.timeout: This must be a number."],
    ['{"mcpServers": {},\n"__proto__": {}}', ":2: __proto__: There is no such key."],
    ['{"apis": {},\n"apis": {}}', ":2: This is not valid JSON: apis is set twice."],
    ["[]", ": This must be a table."],
  ])("in the JSON %j does too", async (json, message) => {
    expect(await mistakeIn(json, { name: "skillwright.json" })).toContain(`skillwright.json${message}`);
  });

  it("is listed with the others", async () => {
    expect((await mistakeIn('model = "x"\n[limits]\ntimeout = 0')).split("\n")).toHaveLength(2);
  });

  it.each([
    '[apis.a]\nspec = "a"\nauth = "hunter2hunter2',
    '[apis.a]\nspec = "a"\nauth_env = "ghp_hunter2hunter2"',
    '[auth.tokens]\na = "hunter2 hunter2"',
  ])("in %j is reported without the credential", async (toml) => {
    expect(await mistakeIn(toml)).not.toContain("hunter2");
  });
});

describe("the flags", () => {
  it("override the file, and keep a source's rules but not its credentials for another address", async () => {
    const toml = `[limits]\ntimeout = 1\nmax_calls = 2\nmemory_limit = 50
      [apis.pets]\nspec = "a.yaml"\nauth = "file"\nneeds_approval = true
      [mcp_servers.files]\nurl = "https://example.com"\nauth = "file"\nexclude = "write"`;
    const config = await load(toml, {
      env,
      specs: ["pets=b.yaml", "https://example.com/v1/store.json?a=b"],
      mcp: ["files=node 'my server.js' --root=/x", "remote=https://example.com/mcp?a=b"],
      auth: ["pets:PETSTORE_TOKEN", "remote:PETSTORE_TOKEN"],
      timeout: 5,
      maxApiCalls: 0,
      ioDir: "out",
    });
    expect(config).toMatchObject({
      limits: { timeout: 5000, maxCalls: 0, memoryLimit: 50 },
      io: { dir: join(process.cwd(), "out") },
      apis: {
        pets: { spec: join(process.cwd(), "b.yaml"), authEnv: "pets", needsApproval: true },
        store: { spec: "https://example.com/v1/store.json?a=b" },
      },
    });
    expect(config.mcpServers).toEqual({
      files: { command: "node", args: ["my server.js", "--root=/x"], exclude: ["write"] },
      remote: { url: "https://example.com/mcp?a=b", authEnv: "pets" },
    });
  });

  it.each([
    [{ specs: ["a=a.yaml", "b=b.yaml"], auth: ["PETSTORE_TOKEN"] }, "as in a:VARIABLE"],
    [{ specs: ["pets=a.yaml"], auth: ["pet:PETSTORE_TOKEN"] }, "Did you mean pets?"],
    [{ specs: ["pets=a.yaml"], auth: ["NOT_SET"] }, "NOT_SET is not set"],
    [{ specs: ["a/api.yaml", "b/api.yaml"] }, "Two sources are named api."],
    [{ specs: ["a=a.yaml"], mcp: ["a=node"] }, "Two sources are named a."],
    [{ mcp: ["npx server"] }, "--mcp takes name="],
    [{ mcp: ["a=node 'x"] }, "never closed"],
    [{ mcp: ["a=http://"] }, "--mcp a: This is not a URL."],
    [{ authAuthority: "issuer" }, "--auth-authority: Give a URL"],
    [{ model: "claude" }, "--model: Write provider:name"],
  ])("%j are refused", async (flags, message) => {
    expect(await mistakeIn("", { env, ...flags })).toContain(message);
  });
});
