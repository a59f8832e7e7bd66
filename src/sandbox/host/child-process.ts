import { spawn } from "node:child_process";
import { parse } from "node:path";
import bootstrap from "#assets/bootstrap";
import { describeError, SkillwrightError } from "../../core/errors.ts";
import { evalArguments, findWhyNoRuntime, RUNTIME_ENV, unrefChild } from "../../core/runtime.ts";
import { encodeFrame, FrameReader, type Packet, type Report, type Request } from "../protocol.ts";
import { parseReport } from "./parse-report.ts";

/** What a child runs. */
export interface ChildProgram {
  /** For `ps`, which shows `skillwright-sandbox NAME PARENT_ID`. Those are the last three of the child's `argv`. */
  name: string;
  /** Imports one of the `PROGRAMS` of `scripts/build-assets.js`. */
  load(): Promise<{ default: string }>;
  /** For Node, after its usual ones. */
  flags?: string[];
  env?: Record<string, string>;
}

export interface ChildProcess {
  /** Not before the first report, since the child reads its program from the same pipe. */
  send(request: Packet<Request>): void;
  kill(): void;
}

/** All that a child gets of the environment: what dates and locales depend on, and what Windows needs to start one. */
const INHERITED = [
  "TZ",
  "LANG",
  "LC_ALL",
  "LC_MESSAGES",
  "LC_TIME",
  "LC_NUMERIC",
  "LC_COLLATE",
  "SystemRoot",
];
const KEPT_ERROR_CHARS = 500;

/** Starts a sandbox process that never keeps its parent alive. `onFailure` is called once, and not after `kill()`. */
export function startChild(
  onReport: (report: Packet<Report>) => void,
  onFailure: (reason: string) => void,
  program: ChildProgram,
): ChildProcess {
  // Only a child has this. If it is running the application, each generation would start another.
  const obstacle = process.env.SKILLWRIGHT_BOOTSTRAP
    ? "this executable runs the application instead of a script"
    : findWhyNoRuntime();
  if (obstacle) {
    const message = `The sandbox's process could not start: ${obstacle}. Run it with node, deno or bun, or use the QuickJS driver with isolation: "inline".`;
    throw new SkillwrightError("SandboxError", message, { kind: "unavailable" });
  }

  const inherited = INHERITED.flatMap((name) => (process.env[name] ? [[name, process.env[name]]] : []));
  const title = ["skillwright-sandbox", program.name, String(process.pid)];
  const child = spawn(
    process.execPath,
    [...evalArguments("eval(process.env.SKILLWRIGHT_BOOTSTRAP)"), ...(program.flags ?? []), ...title],
    {
      // The application's folder may be deleted while it runs.
      cwd: parse(process.execPath).root,
      env: {
        ...Object.fromEntries(inherited),
        ...RUNTIME_ENV,
        ...program.env,
        SKILLWRIGHT_BOOTSTRAP: bootstrap,
      },
      windowsHide: true,
    },
  );

  let isOver = false;
  const kill = (): void => {
    isOver = true;
    child.kill("SIGKILL");
    child.stdin?.destroy();
  };
  const fail = (reason: string): void => {
    if (isOver) return;
    kill();
    onFailure(reason);
  };
  child.on("error", (error) => fail(error.message));
  // Without file descriptors to spare, Node gives a child that has no pipes, and says why in the event above.
  if (!child.stdout) return { send: () => {}, kill };

  const frames = new FrameReader();
  child.stdout.on("data", (chunk: Buffer) => {
    try {
      for (const packet of frames.read(chunk)) if (!isOver) onReport(parseReport(packet));
    } catch {
      fail("it sent an invalid message");
    }
  });
  let errors = "";
  child.stderr.on("data", (chunk: Buffer) => {
    errors = (errors + chunk).slice(0, KEPT_ERROR_CHARS);
  });
  child.on("close", (code, signal) => fail(`it ended with ${signal ?? `status ${code}`}. ${errors}`.trim()));
  // A write to a dead child fails too, but `close` says why.
  child.stdin.on("error", () => {});
  unrefChild(child);
  program
    .load()
    .then(({ default: text }) => isOver || child.stdin.write(`${text}\0`))
    .catch((error) => fail(`its program did not load: ${describeError(error).message}`));

  return { send: (request) => void (isOver || child.stdin.write(encodeFrame(request))), kill };
}
