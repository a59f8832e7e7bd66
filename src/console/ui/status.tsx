import { Box, CircularProgress } from "@mui/material";
import { Ban, Check, Pause, X } from "lucide-react";
import type { ReactNode } from "react";

const MARKS = {
  succeeded: { Icon: Check, color: "success.main" },
  failed: { Icon: X, color: "error.main" },
  paused: { Icon: Pause, color: "warning.main" },
  stopped: { Icon: Ban, color: "text.secondary" },
};

export type Status = keyof typeof MARKS | "running";

export function StatusMark({ status }: { status: Status }): ReactNode {
  if (status === "running")
    return <CircularProgress size={14} thickness={5} aria-label="running" sx={{ flex: "none" }} />;
  const { Icon, color } = MARKS[status];
  return (
    <Box component="span" role="img" aria-label={status} sx={{ display: "flex", color }}>
      <Icon size={14} strokeWidth={2.5} />
    </Box>
  );
}
