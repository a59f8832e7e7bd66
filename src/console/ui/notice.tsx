import { Box, Button, Typography } from "@mui/material";
import { CircleAlert, Info, RotateCw, TriangleAlert } from "lucide-react";
import type { ReactNode } from "react";
import { tint } from "../theme.ts";
import { WRAPPED } from "./text.tsx";

const ICONS = { error: CircleAlert, warning: TriangleAlert, info: Info };

interface NoticeProps {
  tone: keyof typeof ICONS;
  title: string;
  action?: ReactNode;
  children?: ReactNode;
}

export function Notice({ tone, title, action, children }: NoticeProps): ReactNode {
  const Icon = ICONS[tone];
  return (
    <Box
      role={tone === "error" ? "alert" : "note"}
      sx={{
        display: "flex",
        flexWrap: "wrap",
        alignItems: "center",
        gap: 1.25,
        px: 1.75,
        py: 1.5,
        borderRadius: 1.25,
        border: 1,
        borderColor: tint(tone, 0.25),
        bgcolor: tint(tone, 0.06),
      }}
    >
      <Box sx={{ display: "flex", gap: 1.25, flex: "1 1 260px", minWidth: 0, color: `${tone}.main` }}>
        <Icon size={16} style={{ marginTop: 2 }} />
        <Typography component="div" variant="body2" color="textPrimary" sx={WRAPPED}>
          <Box sx={{ fontWeight: 600 }}>{title}</Box>
          {children}
        </Typography>
      </Box>
      {action}
    </Box>
  );
}

/** What to do about a model's failures, whose messages are the provider's own. */
const ADVICE: Record<string, string> = {
  ProviderError: "Retry in a moment. If it fails again, check the server's model settings.",
  RateLimitError: "Wait a moment, then retry.",
  ContextLengthError: "Start a new chat.",
};

interface ProblemProps {
  title: string;
  error: { name?: string; code?: string; message: string };
  onRetry?(): void;
}

export function Problem({ title, error, onRetry }: ProblemProps): ReactNode {
  const code = error.code ?? error.name ?? "";
  const retry = onRetry && (
    <Button variant="outlined" color="inherit" startIcon={<RotateCw size={14} />} onClick={onRetry}>
      Retry
    </Button>
  );
  return (
    <Notice tone="error" title={title} action={retry}>
      {error.message.replace(/ \(HTTP \d+\)$/, "")}
      {Object.hasOwn(ADVICE, code) && <Box sx={{ color: "text.secondary" }}>{ADVICE[code]}</Box>}
    </Notice>
  );
}
