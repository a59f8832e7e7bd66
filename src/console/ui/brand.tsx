import { Stack, Typography } from "@mui/material";
import type { ReactNode } from "react";

export function Brand(): ReactNode {
  return (
    <Stack direction="row" spacing={1.125} sx={{ alignItems: "center" }}>
      <svg width={24} height={24} viewBox="0 0 32 32" aria-hidden="true">
        <rect width={32} height={32} rx={8} fill="#4f46e5" />
        <path
          d="M9 11l6 5-6 5M17 22h6"
          fill="none"
          stroke="#fff"
          strokeWidth={2.6}
          strokeLinecap="round"
          strokeLinejoin="round"
        />
      </svg>
      <Typography component="span" sx={{ fontWeight: 650, fontSize: "1rem", letterSpacing: "-0.02em" }}>
        skillwright
      </Typography>
    </Stack>
  );
}
