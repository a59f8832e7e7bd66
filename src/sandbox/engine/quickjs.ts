import variant from "@jitl/quickjs-wasmfile-release-sync";

/**
 * QuickJS's C interface, as the WebAssembly build exports it. The usual wrapper is left out because it tracks
 * handles on the JavaScript side, which would go stale each time a heap image is restored.
 */
export interface QuickJS {
  HEAPU8: Uint8Array;
  callbacks: {
    callFunction(asyncify: unknown, context: number, self: number, argc: number, argv: number): number;
    shouldInterrupt(): number;
    freeHostRef(): void;
  };
  _malloc(bytes: number): number;
  _free(pointer: number): void;
  _QTS_NewRuntime(): number;
  _QTS_RuntimeSetMaxStackSize(runtime: number, bytes: number): void;
  _QTS_RuntimeEnableInterruptHandler(runtime: number): void;
  _QTS_IsJobPending(runtime: number): number;
  _QTS_ExecutePendingJob(runtime: number, most: number, lastContext: number): number;
  _QTS_NewContext(runtime: number, intrinsics: number): number;
  _QTS_GetGlobalObject(context: number): number;
  _QTS_GetUndefined(): number;
  _QTS_NewFunction(context: number, name: number, length: number, isConstructor: number, id: number): number;
  _QTS_NewString(context: number, text: number): number;
  _QTS_NewFloat64(context: number, value: number): number;
  _QTS_GetString(context: number, value: number): number;
  _QTS_GetFloat64(context: number, value: number): number;
  _QTS_GetProp(context: number, object: number, key: number): number;
  _QTS_SetProp(context: number, object: number, key: number, value: number): void;
  _QTS_ArgvGetJSValueConstPointer(argv: number, index: number): number;
  _QTS_Call(context: number, callee: number, self: number, argc: number, argv: number): number;
  _QTS_Eval(
    context: number,
    code: number,
    length: number,
    file: number,
    detectModule: number,
    flags: number,
  ): number;
  _QTS_ResolveException(context: number, value: number): number;
  _QTS_FreeValuePointer(context: number, value: number): void;
  _QTS_FreeCString(context: number, text: number): void;
}

/** Fixed when the module was built: static data, then the stack, which grows down, then the heap. */
export const STACK_BYTES = 5 * 1024 * 1024;
export const INITIAL_MEGABYTES = 16;

type Loader = (options: object) => Promise<QuickJS>;
const { importModuleLoader } = variant as unknown as { importModuleLoader(): Promise<Loader> };
let loader: Loader | undefined;

export async function instantiate(
  module: WebAssembly.Module,
  wasmMemory: WebAssembly.Memory,
): Promise<QuickJS> {
  loader ??= await importModuleLoader();
  const silent = (): void => {};
  return loader({
    wasmMemory,
    print: silent,
    printErr: silent,
    instantiateWasm: (imports: WebAssembly.Imports, done: (instance: WebAssembly.Instance) => void): void =>
      done(new WebAssembly.Instance(module, imports)),
  });
}
