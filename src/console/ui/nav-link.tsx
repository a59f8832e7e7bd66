import { ButtonBase } from "@mui/material";
import type { ReactNode } from "react";

interface NavLinkProps {
  href: string;
  isCurrent: boolean;
  onClick?(): void;
  children: ReactNode;
}

export function NavLink({ isCurrent, ...link }: NavLinkProps): ReactNode {
  return (
    <ButtonBase
      {...link}
      aria-current={isCurrent ? "page" : undefined}
      sx={{
        ...{ width: "100%", justifyContent: "flex-start", gap: 1.25, px: 1.5, py: { xs: 1.25, md: 0.875 } },
        ...{ borderRadius: 1, typography: "body2", fontWeight: isCurrent ? 550 : 400 },
        bgcolor: isCurrent ? "action.selected" : undefined,
        "&:hover": { bgcolor: isCurrent ? undefined : "action.hover" },
      }}
    />
  );
}
