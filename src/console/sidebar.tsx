import { Box, IconButton, Stack, Tooltip, Typography, useColorScheme } from "@mui/material";
import { Blocks, ChartColumn, LogOut, Moon, SquarePen, Sun } from "lucide-react";
import type { ReactNode } from "react";
import { ThreadList } from "./chat/thread-list.tsx";
import { facts } from "./format.ts";
import { hrefOf, useRoute } from "./route.ts";
import { useSession } from "./server.ts";
import { Brand } from "./ui/brand.tsx";
import { NavLink } from "./ui/nav-link.tsx";

const VIEWS = [
  { view: "chat", label: "New chat", Icon: SquarePen },
  { view: "skills", label: "Skills", Icon: Blocks },
  { view: "overview", label: "Overview", Icon: ChartColumn },
] as const;

export function Sidebar({ onNavigate }: { onNavigate?(): void }): ReactNode {
  const route = useRoute();
  return (
    <Stack component="nav" aria-label="Main" sx={{ height: "100%", bgcolor: "background.sunken" }}>
      <Box sx={{ px: 2.25, py: 2 }}>
        <Brand />
      </Box>
      <Stack spacing={0.25} sx={{ px: 1 }}>
        {VIEWS.map(({ view, label, Icon }) => (
          <NavLink
            key={view}
            href={hrefOf({ view })}
            isCurrent={route.view === view && (view !== "chat" || route.id === undefined)}
            onClick={onNavigate}
          >
            <Icon size={16} />
            {label}
          </NavLink>
        ))}
      </Stack>
      <ThreadList currentId={route.view === "chat" ? route.id : undefined} onNavigate={onNavigate} />
      <Footer />
    </Stack>
  );
}

function Footer(): ReactNode {
  const { caller, model, isScripted, signOut } = useSession();
  const { colorScheme, setMode } = useColorScheme();
  const other = colorScheme === "dark" ? "light" : "dark";
  return (
    <Stack
      direction="row"
      sx={{ alignItems: "center", py: 1.25, pl: 2.25, pr: 1, borderTop: 1, borderColor: "divider" }}
    >
      <Box sx={{ flex: 1, minWidth: 0 }}>
        <Typography variant="body2" noWrap sx={{ fontWeight: 550 }}>
          {isScripted ? "Scripted model" : model.model}
        </Typography>
        <Typography variant="caption" component="p" color="textSecondary" noWrap>
          {facts(...new Set([caller.tenant, caller.subject, caller.admin && "admin"]))}
        </Typography>
      </Box>
      <Tooltip title={`Use the ${other} theme`}>
        <IconButton onClick={() => setMode(other)}>
          {other === "dark" ? <Moon size={16} /> : <Sun size={16} />}
        </IconButton>
      </Tooltip>
      {signOut && (
        <Tooltip title="Sign out">
          <IconButton onClick={signOut}>
            <LogOut size={16} />
          </IconButton>
        </Tooltip>
      )}
    </Stack>
  );
}
