import { Box, Button, IconButton, Typography } from "@mui/material";
import { useChatStore, useConversations } from "@mui/x-chat/headless";
import type { ChatConversation } from "@mui/x-chat/types";
import { Trash2 } from "lucide-react";
import { type ReactNode, useEffect, useState } from "react";
import { outcomeOf, THREADS_PER_PAGE } from "../../client/api.ts";
import { useAction } from "../requests.ts";
import { hrefOf } from "../route.ts";
import { useSession } from "../server.ts";
import { useConfirm } from "../ui/confirm.tsx";
import { NavLink } from "../ui/nav-link.tsx";
import { OUTCOMES, OutcomeTag } from "../ui/outcome.tsx";
import { Caption } from "../ui/text.tsx";

interface ThreadListProps {
  currentId: string | undefined;
  onNavigate?(): void;
}

const REFRESH_MS = 15_000;

/** With a mouse, the delete button shows only on the row that is hovered or focused. */
const ROW = {
  position: "relative",
  "& > a": { pr: 5 },
  "& > button": { position: "absolute", right: 2, top: "50%", translate: "0 -50%" },
  "@media (hover: hover)": {
    "&:not(:hover, :has(:focus-visible))": { "& > button": { opacity: 0 }, "& > a": { pr: 1.5 } },
  },
};

export function ThreadList({ currentId, onNavigate }: ThreadListProps): ReactNode {
  const { adapter } = useSession();
  const threads = useConversations().toSorted((a, b) =>
    (b.lastMessageAt ?? "").localeCompare(a.lastMessageAt ?? ""),
  );
  const { ask, dialog } = useConfirm();
  useRefresh();

  const askToDelete = (thread: ChatConversation): void =>
    ask({
      title: "Delete this chat?",
      text: `“${titleOf(thread)}” and the journals of its scripts will be gone for good. Skills learned in it stay.`,
      verb: "Delete",
      isDestructive: true,
      async act() {
        await adapter.deleteConversation(thread.id);
        if (thread.id === currentId) location.replace(hrefOf({ view: "chat" }));
      },
    });

  return (
    <Box sx={{ flex: 1, minHeight: 0, overflowY: "auto", px: 1, pb: 1, mt: 2.5 }}>
      <Caption component="p" sx={{ px: 1.5, pb: 0.5, fontWeight: 550 }}>
        {threads.length > 0 && "Chats"}
      </Caption>
      <Box component="ul" aria-label="Chats" sx={{ m: 0, p: 0, listStyle: "none" }}>
        {threads.map((thread) => (
          <Box component="li" key={thread.id} sx={ROW}>
            <NavLink
              href={hrefOf({ view: "chat", id: thread.id })}
              isCurrent={thread.id === currentId}
              onClick={onNavigate}
            >
              <Typography component="span" variant="inherit" noWrap sx={{ flex: 1 }}>
                {titleOf(thread)}
              </Typography>
              <Mark thread={thread} />
            </NavLink>
            <IconButton aria-label={`Delete ${titleOf(thread)}`} onClick={() => askToDelete(thread)}>
              <Trash2 size={14} />
            </IconButton>
          </Box>
        ))}
      </Box>
      {threads.length >= THREADS_PER_PAGE && <OlderThreads />}
      {dialog}
    </Box>
  );
}

/** The adapter hears of this page's runs. Another tab's, or one that went on over a reload, has to be asked about. */
function useRefresh(): void {
  const { adapter } = useSession();
  useEffect(() => {
    const refresh = (): void => void (document.hidden || adapter.refreshConversations());
    const timer = setInterval(refresh, REFRESH_MS);
    document.addEventListener("visibilitychange", refresh);
    // On a phone, the list is drawn only while the menu is open.
    refresh();
    return () => {
      clearInterval(timer);
      document.removeEventListener("visibilitychange", refresh);
    };
  }, [adapter]);
}

/** An answered thread has none. */
function Mark({ thread }: { thread: ChatConversation }): ReactNode {
  const { lastRun, waitingUntil = "" } = thread.metadata ?? {};
  // Only the newest threads are refreshed, so an older one's pause may have expired since it was read.
  const outcome = lastRun && outcomeOf(lastRun.status, Date.parse(waitingUntil) > Date.now());
  if (!outcome || outcome === "answered") return null;
  const { error } = lastRun;
  return (
    <Box component="span" sx={{ display: "flex", flex: "none", my: -0.5 }}>
      <OutcomeTag
        outcome={outcome}
        title={error ? `${error.code}: ${error.message}` : OUTCOMES[outcome].meaning}
      />
    </Box>
  );
}

/** MUI loads the first page and drops its cursor, so this starts from there again. */
function OlderThreads(): ReactNode {
  const { adapter } = useSession();
  const store = useChatStore();
  const [place, setPlace] = useState<{ cursor?: string }>();
  const { isBusy, error, run } = useAction();
  async function load(): Promise<void> {
    const { cursor } = place ?? (await adapter.listConversations());
    const page = cursor === undefined ? { conversations: [] } : await adapter.listConversations({ cursor });
    for (const conversation of page.conversations) store.addConversation(conversation);
    setPlace(page);
  }
  if (place && place.cursor === undefined) return null;
  return (
    <Button fullWidth loading={isBusy} onClick={() => run(load)}>
      {error ? "That failed. Try again" : "Show older chats"}
    </Button>
  );
}

export function titleOf(thread: ChatConversation): string {
  return thread.title || "Untitled";
}
