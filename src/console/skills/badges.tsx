import { Box } from "@mui/material";
import type { ReactNode } from "react";
import type { ListedSkill, SkillState, TrustLevel } from "../../client/api.ts";
import type { Tone } from "../theme.ts";
import { Tag } from "../ui/tag.tsx";

interface Badge {
  label: string;
  tone?: Tone;
  meaning: string;
}

export const TRUST: Record<TrustLevel, Badge> = {
  untrusted: { label: "Untrusted", meaning: "It has too few successful executions so far." },
  provisional: {
    label: "Provisional",
    tone: "info",
    meaning: "It has a short record of successful executions.",
  },
  trusted: { label: "Trusted", tone: "success", meaning: "It has a long record of successful executions." },
};

export const STATES: Record<SkillState, Badge> = {
  healthy: { label: "Healthy", meaning: "It is neither failing nor stale." },
  faltering: { label: "Faltering", tone: "warning", meaning: "Three of its last five executions failed." },
  failing: {
    label: "Failing",
    tone: "error",
    meaning: "Its last five executions failed, so it is no longer offered.",
  },
  stale: { label: "Stale", tone: "warning", meaning: "A function that it calls has gone or changed." },
  flagged: {
    label: "Flagged",
    tone: "warning",
    meaning: "A skill that it calls has changed, fails or is gone.",
  },
  private: { label: "Private", tone: "info", meaning: "Only its author and admins can see it." },
  candidate: { label: "Has a candidate", tone: "primary", meaning: "A new version waits for an admin." },
  copy: { label: "Near copy", meaning: "An earlier skill gave the same result for its example." },
  unused: {
    label: "Unused",
    meaning: "It has not run for a long time, so it is no longer selected for requests.",
  },
  reviewed: {
    label: "Reviewed",
    tone: "primary",
    meaning: "It comes from the skills folder, and changes only there.",
  },
  retired: { label: "Retired", meaning: "It is no longer offered, and cannot be called." },
};

const UNVERIFIED: Badge = {
  label: "Unverified",
  meaning: "It was not checked, or a check left a doubt.",
};

export function Badges({ skill }: { skill: ListedSkill }): ReactNode {
  const states = skill.states.filter((state) => state !== "healthy").map((state) => STATES[state]);
  const badges = [
    TRUST[skill.trustLevel],
    ...states,
    ...(skill.verified || skill.reviewed ? [] : [UNVERIFIED]),
  ];
  return (
    <Box component="span" sx={{ display: "inline-flex", flexWrap: "wrap", gap: 0.75 }}>
      {badges.map(({ label, tone, meaning }) => (
        <Tag key={label} tone={tone} title={meaning}>
          {label}
        </Tag>
      ))}
    </Box>
  );
}
