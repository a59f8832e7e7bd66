export { type FromAiSdkOptions, fromAiSdkTools } from "./from.ts";
export { type ToAiSdkOptions, toAiSdkTools } from "./to.ts";
