/** `"lost"`: the process that ran it stopped renewing its lease. */
export type RunStatus = "running" | "succeeded" | "paused" | "cancelled" | "failed" | "lost";
