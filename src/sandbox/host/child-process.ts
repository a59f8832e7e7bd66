import { spawn } from "node:child_process";
import { dirname } from "node:path";
import * as z from "zod";
import { childProcessFlags, unrefChild } from "../../core/runtime.ts";
import { bundlePath, wasmPath } from "../assets.ts";
import { encodeFrame, FrameReader, type Packet, type Report, type Request } from "../protocol.ts";

export interface ChildProcess {
  send(request: Packet<Request>): void;
  kill(): void;
}

export interface ChildListener {
  onReport(report: Packet<Report>): void;
  /** Called once, and not after `kill()`. */
  onFailure(reason: string): void;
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

/** Starts a sandbox process that never keeps its parent alive. */
export function startChild(listener: ChildListener): ChildProcess {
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
    listener.onFailure(reason);
  };
  child.on("error", (error) => fail(error.message));

  const frames = new FrameReader();
  child.stdout.on("data", (chunk: Buffer) => {
    try {
      for (const packet of frames.read(chunk)) if (!isOver) listener.onReport(parseReport(packet));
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

const reportSchema: z.ZodType<Report> = z.object({
  calls: z.array(z.string()),
  logs: z.array(z.object({ level: z.enum(["log", "info", "warn", "error"]), message: z.string() })),
  facts: z.custom<unknown[]>(Array.isArray),
  wakeAt: z.number().optional(),
  returned: z.boolean().optional(),
  error: z.object({ name: z.string(), message: z.string(), line: z.int().optional() }).optional(),
  shape: z
    .object({
      functions: z.array(z.string()),
      inputFields: z.union([z.array(z.string()), z.literal("any")]),
      canonical: z.string(),
    })
    .optional(),
});

/** A child runs code that a model wrote, so nothing it sends is taken on trust. */
export function parseReport({ message, values }: Packet<unknown>): Packet<Report> {
  const report = reportSchema.parse(message);
  const expected = report.calls.length + Number(report.returned === true);
  if (values.length !== expected)
    throw new RangeError(`A report has ${values.length} values for ${expected}.`);
  return { message: report, values };
}
