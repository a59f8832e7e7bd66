import { listTools } from "../../agent/views/tools.ts";
import type { ListedSource, ListedTool } from "../../domain/reports.ts";
import type { Flags } from "../../project/config/flags.ts";
import { print, printJson } from "../output.ts";
import { withProject } from "../project.ts";
import { printTable } from "../table.ts";
import { note, plural, printable } from "../terminal.ts";

const APPROVAL = { always: "needs approval", sometimes: "may need approval", never: "" };

export function tools(flags: Flags): Promise<void> {
  return withProject(
    flags,
    async (project) => {
      const report = listTools(await project.codeMode());
      if (flags.json) return printJson(report);

      const toolsOf = (name?: string): ListedTool[] => report.tools.filter(({ source }) => source === name);
      const groups = [...(toolsOf().length > 0 ? [undefined] : []), ...report.sources];
      if (groups.length === 0) note("There are no tools. Add tools, [apis] or [mcp_servers] to the config.");
      for (const [index, source] of groups.entries()) {
        if (index > 0) print("");
        printGroup(source, toolsOf(source?.name));
      }
    },
    { isInspecting: true },
  );
}

/** Without a source, these are the tools of the config's modules. */
function printGroup(source: ListedSource | undefined, listed: readonly ListedTool[]): void {
  const count = plural(listed.length, "tool");
  print(printable(source ? `${source.name}: ${source.state}, ${count}` : `From modules: ${count}`));
  const detail = (label: string, text: string): void =>
    print(`  ${label}: ${printable(text).replaceAll("\n", "\n    ")}`);
  if (source?.error) detail("error", source.error);
  for (const problem of source?.problems ?? []) detail("problem", problem);
  printTable(
    listed.map((tool) => {
      const marks = [tool.readOnly && "read-only", APPROVAL[tool.approval]].filter(Boolean);
      // The empty first column indents the rows.
      return ["", tool.function, marks.join(", "), tool.summary];
    }),
  );
}
