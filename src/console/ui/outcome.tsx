import { Ban, Check, CircleAlert, Ellipsis, Hourglass, Scissors, TimerOff, Unplug } from "lucide-react";
import type { ReactNode } from "react";
import type { RequestOutcome } from "../../client/api.ts";
import type { Tone } from "../theme.ts";
import { Tag } from "./tag.tsx";

type Outcome = RequestOutcome | "running";

interface Look {
  label: string;
  tone?: Tone;
  Icon: typeof Check;
  meaning: string;
}

export const OUTCOMES: Record<Outcome, Look> = {
  failed: { label: "Failed", tone: "error", Icon: CircleAlert, meaning: "It ended with an error." },
  lost: { label: "Lost", tone: "error", Icon: Unplug, meaning: "The server stopped before it ended." },
  waiting: {
    label: "Waiting",
    tone: "warning",
    Icon: Hourglass,
    meaning: "It waits for an approval, or for a client's tool.",
  },
  incomplete: {
    label: "Incomplete",
    Icon: Scissors,
    meaning: "The model declined, or reached its limit on tokens or steps.",
  },
  expired: { label: "Expired", Icon: TimerOff, meaning: "It waited, and nobody answered in time." },
  cancelled: { label: "Stopped", Icon: Ban, meaning: "It was stopped, or a new message took its place." },
  running: { label: "Running", tone: "info", Icon: Ellipsis, meaning: "It is under way." },
  answered: { label: "Answered", tone: "success", Icon: Check, meaning: "The model gave its answer." },
};

/** A word and an icon, so that colour is never the only sign. */
export function OutcomeTag({ outcome, title }: { outcome: Outcome; title?: string }): ReactNode {
  const { label, tone, Icon } = OUTCOMES[outcome];
  return (
    <Tag tone={tone} title={title}>
      <Icon size={12} /> {label}
    </Tag>
  );
}
