/**
 * The models that `init`, the demo and error messages name. `selectorOptions` turn the selector's reasoning off, so
 * that it answers within its time limit.
 */
export const MODELS = {
  anthropic: {
    main: "claude-sonnet-5-5",
    selector: "claude-haiku-5-5",
    selectorOptions: { thinking: { type: "disabled" } },
  },
  openai: {
    main: "gpt-5.6-terra",
    selector: "gpt-5.6-luna",
    selectorOptions: { reasoning: { effort: "none" } },
  },
} as const;
