/** The part of isolated-vm that is used, which is the same in versions 5 to 7. It is optional, so its own types may be absent. */
export interface Addon {
  Isolate: new (options: { memoryLimit: number }) => NativeIsolate;
  Callback: new (callback: (...args: never[]) => unknown) => object;
}

export interface NativeIsolate {
  readonly isDisposed: boolean;
  createContextSync(): Context;
  compileScriptSync(code: string, options: CompileOptions): Script;
  dispose(): void;
}

export interface CompileOptions {
  filename: string;
  cachedData?: object;
  produceCachedData?: boolean;
}

export interface Context {
  readonly global: { setSync(name: string, value: unknown): void };
}

interface Script {
  readonly cachedData?: object;
  runSync(context: Context, options: { reference: true }): Reference;
}

export interface Reference {
  /** Stands for the value itself among the arguments of a call into its isolate. */
  derefInto(): object;
  applySync(
    self: undefined,
    args: unknown[],
    options: { timeout: number; arguments: { copy: true } },
  ): unknown;
}

/** The variable in which a child is told the addon's path. */
export const ADDON_VARIABLE = "SKILLWRIGHT_ADDON";
