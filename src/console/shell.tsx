import { Box, Drawer, IconButton, Typography, useMediaQuery } from "@mui/material";
import { FlaskConical, Menu, SquarePen } from "lucide-react";
import { type ReactNode, useState } from "react";
import { ChatView } from "./chat/chat-view.tsx";
import { Overview } from "./overview.tsx";
import { hrefOf, type Route, useRoute } from "./route.ts";
import { useSession } from "./server.ts";
import { Sidebar } from "./sidebar.tsx";
import { SkillList } from "./skills/skill-list.tsx";
import { SkillView } from "./skills/skill-view.tsx";
import { tint } from "./theme.ts";
import { Boundary } from "./ui/boundary.tsx";
import { Brand } from "./ui/brand.tsx";
import { Problem } from "./ui/notice.tsx";
import { Page } from "./ui/page.tsx";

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
        <Boundary key={route.view} fallback={showFault}>
          <View {...route} />
        </Boundary>
      </Box>
    </Box>
  );
}

function View({ view, id }: Route): ReactNode {
  if (view === "chat") return <ChatView threadId={id} />;
  if (view === "overview") return <Overview />;
  return id === undefined ? <SkillList /> : <SkillView key={id} name={id} />;
}

function showFault(error: Error): ReactNode {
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
