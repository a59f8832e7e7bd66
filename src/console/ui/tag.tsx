import { Box } from "@mui/material";
import type { ReactNode } from "react";
import { type Tone, tint } from "../theme.ts";

interface TagProps {
  tone?: Tone;
  href?: string;
  /** The tooltip. */
  title?: string;
  children: ReactNode;
}

export function Tag({ tone, ...rest }: TagProps): ReactNode {
  return (
    <Box
      component={rest.href ? "a" : "span"}
      {...rest}
      sx={{
        display: "inline-flex",
        alignItems: "center",
        gap: 0.625,
        px: 1,
        minHeight: 24,
        maxWidth: "100%",
        borderRadius: 0.75,
        typography: "caption",
        fontWeight: 550,
        textDecoration: "none",
        overflowWrap: "anywhere",
        color: tone ? `${tone}.main` : "text.secondary",
        bgcolor: tone ? tint(tone) : "action.hover",
        "a&:hover": { textDecoration: "underline" },
      }}
    />
  );
}
