import { Box, Link, Paper, Typography } from "@mui/material";
import type { ReactNode } from "react";
import type { SkillHistory } from "../../client/api.ts";
import { hrefOf } from "../route.ts";
import { StatusMark } from "../ui/status.tsx";
import { Muted } from "../ui/text.tsx";

/** What was checked, whom the skill serves, and what it needs next. */
export function Status({ skill: { status, copyOf } }: { skill: SkillHistory["skill"] }): ReactNode {
  const { checked, doubts, caveat, serves, needs } = status;
  return (
    <Paper
      sx={{
        ...{ display: "grid", gridTemplateColumns: { sm: "1fr 1fr" }, gap: "16px 32px", px: 2, py: 1.75 },
        ...{ typography: "body2", overflowWrap: "anywhere" },
      }}
    >
      <Part title="What was checked">
        {doubts.map((doubt) => (
          <Finding key={doubt} status="failed" text={doubt} />
        ))}
        {checked.map((check) => (
          <Finding key={check} status="succeeded" text={check} />
        ))}
        <Muted>{caveat}</Muted>
      </Part>
      <Box sx={{ display: "grid", gap: 2, alignContent: "start" }}>
        <Part title="Whom it serves">{serves}</Part>
        <Part title="What it needs next">
          <Sentences items={needs} />
          {copyOf && <Link href={hrefOf({ view: "skills", id: copyOf })}>Open {copyOf}</Link>}
        </Part>
      </Box>
    </Paper>
  );
}

/** Bulleted if there are several. */
export function Sentences({ items }: { items: readonly string[] }): ReactNode {
  if (items.length === 1) return <div>{items[0]}</div>;
  return (
    <Box component="ul" sx={{ m: 0, pl: 2.25 }}>
      {[...new Set(items)].map((item) => (
        <li key={item}>{item}</li>
      ))}
    </Box>
  );
}

function Part({ title, children }: { title: string; children: ReactNode }): ReactNode {
  return (
    <Box sx={{ display: "grid", gap: 0.5, alignContent: "start" }}>
      <Typography variant="caption" component="h2" color="textSecondary" sx={{ fontWeight: 550 }}>
        {title}
      </Typography>
      {children}
    </Box>
  );
}

function Finding({ status, text }: { status: "succeeded" | "failed"; text: string }): ReactNode {
  return (
    <Box sx={{ display: "flex", alignItems: "flex-start", gap: 1, "& > [role=img]": { mt: 0.375 } }}>
      <StatusMark status={status} />
      <div>{text}</div>
    </Box>
  );
}
