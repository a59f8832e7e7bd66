import type { Event } from "@ag-ui/core";

export { EventType, type Interrupt, type ResumeEntry, type TokenUsage } from "@ag-ui/core";

/** An AG-UI event. Everything that a run reports is one of these. */
export type ChatEvent = Event;

/** Sends a `CUSTOM` event to whoever follows the run. */
export type EmitCustomEvent = (name: string, value: unknown) => void;
