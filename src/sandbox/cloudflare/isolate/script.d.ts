/** The module that `worker.ts` adds to each isolate. One that only inspects a script has no `start`. */
declare module "script.json" {
  const script: { start?: import("../../protocol.ts").ScriptStart };
  export default script;
}
