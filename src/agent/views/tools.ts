import { catalogueOf } from "../../code-mode/catalogue/catalogue.ts";
import type { CodeModeConfig } from "../../code-mode/config.ts";
import type { SourceStatus } from "../../code-mode/outages.ts";
import { HIDDEN, hideSecrets } from "../../core/secrets.ts";
import type { ListedSource, ListedTool, ToolsReport } from "../../domain/reports.ts";
import { mayAskApproval, type Tool } from "../../domain/tool.ts";

type Config = Pick<CodeModeConfig, "tools" | "sources">;

const MAX_SUMMARY_CHARS = 200;

/** For whoever runs the process: errors and problems come in full, with any paths and addresses in them. */
export function listTools(config: Config): ToolsReport {
  return report(config, ({ message }) => hideSecrets(message), hideSecrets);
}

/**
 * For callers of the server, who must learn no credential, URL or path from it. With `only`, it lists the tool of that name,
 * with its whole description.
 */
export function listToolsForCallers(config: Config, only?: string): ToolsReport {
  return report(config, reasonFor, (text) => hideSecrets(text).replace(PLACES, HIDDEN), only);
}

function report(
  { tools, sources = [] }: Config,
  explain: (error: Error) => string,
  clean: (text: string) => string,
  only?: string,
): ToolsReport {
  const watched = sources.map(
    (source): ListedSource => ({
      name: source.name,
      state: stateOf(source),
      error: source.error && !source.starting ? explain(source.error) : undefined,
      problems: (source.problems ?? []).map(clean),
    }),
  );
  const others = new Set(tools.flatMap(({ source }) => source?.name ?? []));
  for (const { name } of sources) others.delete(name);
  const listed = [...catalogueOf(tools).functions].filter(
    ([, { name }]) => only === undefined || name === only,
  );
  return {
    sources: [
      ...watched,
      ...[...others].map((name): ListedSource => ({ name, state: "unknown", problems: [] })),
    ],
    tools: listed.map(([name, tool]) => ({
      name: tool.name,
      function: name,
      source: tool.source?.name,
      summary: shorten(clean(firstLineOf(tool))),
      ...(only !== undefined && { description: clean(tool.description?.trim() ?? "") }),
      readOnly: tool.readOnly === true,
      approval: approvalOf(tool),
    })),
  };
}

function stateOf({ starting, error }: SourceStatus): ListedSource["state"] {
  if (starting) return "starting";
  return error ? "down" : "up";
}

function approvalOf(tool: Tool): ListedTool["approval"] {
  if (typeof tool.needsApproval === "function") return "sometimes";
  return mayAskApproval(tool) ? "always" : "never";
}

function firstLineOf({ description = "" }: Tool): string {
  return description.trim().split(/\r?\n/, 1).join("");
}

function shorten(text: string): string {
  return text.length <= MAX_SUMMARY_CHARS ? text : `${text.slice(0, MAX_SUMMARY_CHARS - 1).toWellFormed()}…`;
}

/** How a path starts: at the root, in a home or parent folder, on a drive or on a network share. */
const PATH = String.raw`(?:(?:~|\.\.?)?/[^\s/]|[A-Za-z]:[\\/]|\\\\)`;

/** URLs, paths and queries. An API's route, as in `GET /pets`, and a pointer within a document are neither. */
const PLACES = new RegExp(
  [
    `(?<=")${PATH}[^"]*(?=")`,
    String.raw`(?<![^\s"'\x60(=,[])(?<!\b(?:GET|HEAD|POST|PUT|PATCH|DELETE|OPTIONS|TRACE) )${PATH}[^\s"]*`,
    String.raw`\b[A-Za-z][\w+]{0,20}://[^\s"]*`,
    String.raw`(?<=\?)[\w%.-]+=[^\s"]*`,
  ].join("|"),
  "g",
);

/** What each kind of outage is called. `$1` can only be a number or a system's error code. */
const REASONS: [RegExp, string][] = [
  [/could not be started/, "Its program could not be started."],
  [/ended with (status \d{1,3}|SIG[A-Z]{3,6})\b/, "Its program ended with $1."],
  [/skillwright login/, "It needs someone to sign in."],
  [/failed with HTTP (\d{3})\b/, "It answered with HTTP $1."],
  [/connection failed \((E[A-Z_]{3,20})\)/, "The connection failed ($1)."],
  [/connection failed|closed the connection|hung up/, "The connection failed."],
  [/did not answer within/, "It did not answer in time."],
  [/is not (valid|an OpenAPI)|cannot be read/, "Its document could not be read."],
];

/** An error's own message may quote a server's reply or a program's output, in which no pattern could find every secret. */
function reasonFor({ message }: Error): string {
  for (const [pattern, reason] of REASONS) {
    const found = pattern.exec(message)?.[0];
    if (found) return found.replace(pattern, reason);
  }
  return "It could not be opened.";
}
