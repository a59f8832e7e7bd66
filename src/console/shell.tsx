import {
  Box,
  Drawer,
  IconButton,
  Stack,
  Tooltip,
  Typography,
  useColorScheme,
  useMediaQuery,
} from "@mui/material";
import {
  Blocks,
  ChartColumn,
  FlaskConical,
  Inbox,
  LogOut,
  Menu,
  Moon,
  SquarePen,
  Sun,
  Wrench,
} from "lucide-react";
import { type ReactNode, useState } from "react";
import { ChatView } from "./chat/chat-view.tsx";
import { ThreadList } from "./chat/thread-list.tsx";
import { facts } from "./format.ts";
import { Overview } from "./overview/overview.tsx";
import { hrefOf, type Route, useRoute } from "./route.ts";
import { useSession } from "./server.ts";
import { SkillList } from "./skills/skill-list.tsx";
import { SkillView } from "./skills/skill-view.tsx";
import { Waiting } from "./skills/waiting.tsx";
import { tint } from "./theme.ts";
import { Tools } from "./tools.tsx";
import { Boundary } from "./ui/boundary.tsx";
import { Brand } from "./ui/brand.tsx";
import { NavLink } from "./ui/nav-link.tsx";
import { Problem } from "./ui/notice.tsx";
import { Page } from "./ui/page.tsx";
import { Caption } from "./ui/text.tsx";

const SIDEBAR_WIDTH = 264;

export function Shell(): ReactNode {
  const route = useRoute();
  const { isScripted } = useSession();
  const isWide = useMediaQuery((theme) => theme.breakpoints.up("md"), { noSsr: true });
  return (
    <Box sx={{ display: "flex", flexDirection: isWide ? "row" : "column", height: "100dvh" }}>
      {isWide ? (
        <Box sx={{ width: SIDEBAR_WIDTH, flex: "none", borderRight: 1, borderColor: "divider" }}>
          <Sidebar />
        </Box>
      ) : (
        <TopBar />
      )}
      <Box
        component="main"
        sx={{ flex: 1, minWidth: 0, minHeight: 0, display: "flex", flexDirection: "column" }}
      >
        {isScripted && <ScriptedBanner />}
        <Boundary key={route.view} fallback={showError}>
          <View {...route} />
        </Boundary>
      </Box>
    </Box>
  );
}

function View({ view, id }: Route): ReactNode {
  if (view === "chat") return <ChatView threadId={id} />;
  if (view === "overview") return <Overview />;
  if (view === "tools") return <Tools />;
  if (view === "waiting") return <Waiting />;
  return id === undefined ? <SkillList /> : <SkillView key={id} name={id} />;
}

function showError(error: Error): ReactNode {
  return (
    <Page title="Error">
      <Problem title="This view could not be drawn" error={error} onRetry={() => location.reload()} />
    </Page>
  );
}

function TopBar(): ReactNode {
  const [isOpen, setOpen] = useState(false);
  const close = (): void => setOpen(false);
  return (
    <Box
      component="header"
      sx={{
        display: "flex",
        alignItems: "center",
        justifyContent: "space-between",
        p: 0.75,
        borderBottom: 1,
        borderColor: "divider",
      }}
    >
      <IconButton aria-label="Menu" onClick={() => setOpen(true)} sx={{ p: 1.25 }}>
        <Menu size={20} />
      </IconButton>
      <Brand />
      <IconButton aria-label="New chat" href={hrefOf({ view: "chat" })} sx={{ p: 1.25 }}>
        <SquarePen size={20} />
      </IconButton>
      <Drawer
        open={isOpen}
        onClose={close}
        slotProps={{
          paper: {
            "aria-label": "Menu",
            elevation: 0,
            sx: { width: SIDEBAR_WIDTH + 32, maxWidth: "85vw", border: 0 },
          },
        }}
      >
        <Sidebar onNavigate={close} />
      </Drawer>
    </Box>
  );
}

function ScriptedBanner(): ReactNode {
  return (
    <Box
      role="note"
      sx={{
        display: "flex",
        justifyContent: "center",
        gap: 1,
        px: 2,
        py: 1,
        color: "warning.main",
        bgcolor: tint("warning", 0.08),
        borderBottom: `1px solid ${tint("warning", 0.2)}`,
      }}
    >
      <FlaskConical size={15} style={{ marginTop: 2 }} />
      <Typography variant="body2">
        <strong>The model is scripted.</strong> The sandbox, the tools and the database are real.
      </Typography>
    </Box>
  );
}

const VIEWS = [
  { view: "chat", label: "New chat", Icon: SquarePen },
  { view: "skills", label: "Skills", Icon: Blocks },
  { view: "tools", label: "Tools", Icon: Wrench },
  { view: "waiting", label: "Waiting", Icon: Inbox },
  { view: "overview", label: "Overview", Icon: ChartColumn },
] as const;

function Sidebar({ onNavigate }: { onNavigate?(): void }): ReactNode {
  const route = useRoute();
  const { caller } = useSession();
  return (
    <Stack component="nav" aria-label="Main" sx={{ height: "100%", bgcolor: "background.sunken" }}>
      <Box sx={{ px: 2.25, py: 2 }}>
        <Brand />
      </Box>
      <Stack spacing={0.25} sx={{ px: 1 }}>
        {VIEWS.filter(({ view }) => view !== "waiting" || caller.admin).map(({ view, label, Icon }) => (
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
        <Caption component="p" noWrap>
          {facts(...new Set([caller.tenant, caller.subject, caller.admin && "admin"]))}
        </Caption>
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
