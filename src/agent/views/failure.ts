import { preview } from "../../core/preview.ts";
import { type ChatEvent, EventType } from "../../domain/events.ts";
import type { RunEntry, RunFailure } from "../../domain/reports.ts";
import { RUN_LOST } from "../thread/repair.ts";

/** A list has many failures. The whole message is in the run's events. */
const MAX_MESSAGE_CHARS = 500;

/** Why a run failed, if it did. A lost run has no last event to say so. */
export function failureOf({ status }: RunEntry, events: readonly ChatEvent[] = []): RunFailure | undefined {
  if (status === "lost") return { code: RUN_LOST.name, message: RUN_LOST.message };
  const ending = events.find((event) => event.type === EventType.RUN_ERROR);
  return ending && { code: ending.code ?? "Error", message: preview(ending.message, MAX_MESSAGE_CHARS) };
}
