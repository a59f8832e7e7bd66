import { Box, Button, IconButton, Typography } from "@mui/material";
import { useChatStore, useConversations } from "@mui/x-chat/headless";
import type { ChatConversation } from "@mui/x-chat/types";
import { Trash2 } from "lucide-react";
import { type ReactNode, useState } from "react";
import { THREADS_PER_PAGE } from "../../client/api.ts";
import { useAction } from "../requests.ts";
import { hrefOf } from "../route.ts";
import { useSession } from "../server.ts";
import { Confirm, type Confirmation } from "../ui/confirm.tsx";
import { NavLink } from "../ui/nav-link.tsx";
import { Caption } from "../ui/text.tsx";

interface ThreadListProps {
  currentId: string | undefined;
  onNavigate?(): void;
}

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
  const [confirmation, setConfirmation] = useState<Confirmation>();

  const askToDelete = (thread: ChatConversation): void =>
    setConfirmation({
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
              <Typography component="span" variant="inherit" noWrap>
                {titleOf(thread)}
              </Typography>
            </NavLink>
            <IconButton aria-label={`Delete ${titleOf(thread)}`} onClick={() => askToDelete(thread)}>
              <Trash2 size={14} />
            </IconButton>
          </Box>
        ))}
      </Box>
      {threads.length >= THREADS_PER_PAGE && <OlderThreads />}
      {confirmation && <Confirm confirmation={confirmation} onClose={() => setConfirmation(undefined)} />}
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
