/** The program of a V8 process. */
import { writeSync } from "node:fs";
import { createRequire } from "node:module";
import { describeError } from "../../core/errors.ts";
import { Engine } from "../engine/engine.ts";
import { serve } from "../engine/serve.ts";
import { ADDON_VARIABLE, type Addon } from "./addon.ts";
import { AddonIsolate } from "./isolate.ts";

async function start(path: string): Promise<Engine> {
  const addon: Addon = createRequire(path)(path);
  /** Making an isolate takes milliseconds, so the next script's is made when the last one ends. */
  let spare: AddonIsolate | undefined;
  return Engine.start<AddonIsolate>({
    take(megabytes) {
      const isolate = spare;
      spare = undefined;
      if (isolate?.megabytes === megabytes) return isolate;
      isolate?.dispose();
      return new AddonIsolate(addon, megabytes);
    },
    recycle(isolate) {
      isolate.dispose();
      spare ??= new AddonIsolate(addon, isolate.megabytes);
      // The addon lets go of an isolate's callback, and so of the script's data, only from the event loop.
      return true;
    },
  });
}

/** The host puts what this prints in its error. */
function refuse(thrown: unknown): void {
  const [cause] = describeError(thrown).message.split("\n");
  const advice = `Run npm rebuild isolated-vm, with a version of it that supports Node ${process.versions.node}.`;
  writeSync(process.stderr.fd, `isolated-vm is installed but does not load. ${advice} The cause: ${cause}`);
  process.exit(1);
}

start(process.env[ADDON_VARIABLE] ?? "").then(serve, refuse);
