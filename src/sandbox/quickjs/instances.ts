import prelude from "#assets/prelude";
import wasm from "#assets/quickjs-wasm";
import { Engine } from "../engine/engine.ts";
import { Instance } from "./instance.ts";

const MAX_SPARE_INSTANCES = 16;

/** Starts an engine whose isolates are QuickJS instances, which are reset and used again. */
export async function startQuickJS(): Promise<Engine> {
  const template = await Instance.createTemplate(
    new WebAssembly.Module(Buffer.from(wasm, "base64")),
    prelude,
  );
  const spares: Instance[] = [];
  return Engine.start<Instance>({
    take(megabytes) {
      const at = spares.findLastIndex((instance) => instance.megabytes === megabytes);
      return at < 0 ? Instance.create(template, megabytes) : (spares.splice(at, 1)[0] as Instance);
    },
    recycle(instance, hasTrapped) {
      if (hasTrapped || instance.hasGrown || instance.isOutOfMemory) return instance.hasGrown;
      instance.listener = undefined;
      instance.reset(template);
      if (spares.push(instance) > MAX_SPARE_INSTANCES) spares.shift();
      return false;
    },
  });
}
