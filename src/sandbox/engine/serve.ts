/** The loop of a sandbox process. It blocks on standard input, which answers sooner than an event loop would. */
import { readSync, writeSync } from "node:fs";
import { setImmediate } from "node:timers/promises";
import { Worker } from "node:worker_threads";
import {
  emptyReport,
  encodeFrame,
  FrameReader,
  type Packet,
  type Report,
  type Request,
} from "../protocol.ts";
import { blocking, STDIN, STDOUT } from "./blocking.ts";
import type { Engine } from "./engine.ts";

const parentId = process.argv.at(-1);

export async function serve(engine: Engine): Promise<void> {
  send(emptyReport());
  new Worker(`(${watchParent})(${Number(parentId)})`, { eval: true, execArgv: [] }).unref();
  await setImmediate();

  const frames = new FrameReader();
  const buffer = Buffer.allocUnsafe(256 * 1024);
  for (;;) {
    const size = blocking(() => readSync(STDIN, buffer));
    if (size === 0) process.exit();
    for (const packet of frames.read(buffer.subarray(0, size))) {
      const report = await engine.handle(packet as Packet<Request>);
      if (report) send(report);
      // The garbage collector does not count the size of a dropped WebAssembly memory, and needs the event loop to free it.
      if (engine.recycle()) {
        globalThis.gc?.();
        await setImmediate();
      }
    }
  }
}

function send(report: Packet<Report>): void {
  const frame = encodeFrame(report);
  for (let sent = 0; sent < frame.length; ) sent += blocking(() => writeSync(STDOUT, frame, sent));
}

/** Runs on a thread of its own: a script stuck in a built-in would never notice standard input closing. */
function watchParent(parent: number): void {
  setInterval(() => {
    try {
      process.kill(parent, 0);
      if (process.ppid === parent) return;
    } catch {
      // The parent is gone.
    }
    process.kill(process.pid, "SIGKILL");
  }, 500);
}
