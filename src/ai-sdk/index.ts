export type { ToolApproval } from "./approval.ts";
export { type FromAiSdkOptions, fromAiSdkTools } from "./from.ts";
export { type AiSdkModelOptions, fromAiSdkModel } from "./model/index.ts";
export { type ToAiSdkOptions, toAiSdkTools } from "./to.ts";
