import * as ai from "ai";

/** `ai` does not export its version. This is an export that 7 removed: one that 7 added could be added to 6 later. */
export const IS_AI_6: boolean = "isToolOrDynamicToolUIPart" in ai;
