import { Typography, type TypographyProps } from "@mui/material";
import type { ReactNode } from "react";

/** For text from a user, a model or a tool: it keeps its line breaks, and a long word cannot widen the page. */
export const WRAPPED = { whiteSpace: "pre-wrap", overflowWrap: "anywhere" } as const;

export function Muted(props: TypographyProps): ReactNode {
  return <Typography variant="body2" color="textSecondary" {...props} />;
}

export function Caption(props: TypographyProps): ReactNode {
  return <Muted variant="caption" {...props} />;
}

/** The label above a block of code or data. */
export function BlockLabel({ children }: { children: string }): ReactNode {
  return (
    <Caption component="div" sx={{ px: 1.75, pt: 1, fontWeight: 550 }}>
      {children}
    </Caption>
  );
}
