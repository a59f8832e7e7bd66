/** Every word here is paid for on each request. */

export const TOOL_DESCRIPTION = "Run a TypeScript script in a sandbox and get what it returns.";

export const SAVE_AS_DESCRIPTION = "Save the script as a skill if it succeeds";

const INTRO = `Use execute_typescript to chain tools, loop, compute or filter data: only what the script returns or logs reaches you, so return just what you need.
A script is an async function body: await calls, run independent ones with Promise.all, end with return. It has \`input\`, standard JavaScript and the functions below; no imports, network or files.`;

const DIRECT =
  "Call a tool directly when one small result is enough. In a script, tool x is external_x and takes the same input.";

export function codeModePrompt(stubs: string, hasDirectTools: boolean): string {
  return [INTRO, hasDirectTools && DIRECT, stubs && `\`\`\`ts\n${stubs}\n\`\`\``].filter(Boolean).join("\n");
}
