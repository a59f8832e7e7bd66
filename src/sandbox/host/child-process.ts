import { spawn } from "node:child_process";
import { dirname } from "node:path";
import { childProcessFlags, unrefChild } from "../../core/runtime.ts";
import { bundlePath, wasmPath } from "../assets.ts";
import { encodeFrame, FrameReader, type Packet, type Report, type Request } from "../protocol.ts";
import { parseReport } from "./parse-report.ts";

export interface ChildProcess {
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
): ChildProcess {
  const entry = bundlePath("child");
  const inherited = INHERITED.flatMap((name) => (process.env[name] ? [[name, process.env[name]]] : []));
  const child = spawn(process.execPath, [...childProcessFlags(), entry, wasmPath(), String(process.pid)], {
    cwd: dirname(entry),
    env: { ...Object.fromEntries(inherited), DENO_NO_UPDATE_CHECK: "1", DO_NOT_TRACK: "1" },
    windowsHide: true,
  });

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

  return { send: (request) => void (isOver || child.stdin.write(encodeFrame(request))), kill };
}
