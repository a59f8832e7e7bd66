import { Box, Button, ButtonBase, Stack, Typography } from "@mui/material";
import { ChatMessageList, ChatScrollToBottomAffordance, chatMessageListClasses } from "@mui/x-chat";
import { type MessageListRootHandle, useChat, useChatStore, useConversation } from "@mui/x-chat/headless";
import type { ChatMessage, ChatMessagePart } from "@mui/x-chat/types";
import { ArrowRight } from "lucide-react";
import { type ReactNode, useEffect, useLayoutEffect, useMemo, useRef } from "react";
import { hrefOf } from "../route.ts";
import { useSession } from "../server.ts";
import { Problem } from "../ui/notice.tsx";
import { useTitle } from "../ui/page.tsx";
import { textOf } from "./answer.ts";
import { Composer, focusComposer } from "./composer.tsx";
import { Message } from "./message.tsx";
import { titleOf } from "./thread-list.tsx";

/** Within this many pixels of the end, the list follows what is added. */
const NEAR_END = 80;
const COLUMN = { width: "100%", maxWidth: 820, mx: "auto", px: { xs: 2, md: 3 } };
const LIST = {
  [`& .${chatMessageListClasses.content}`]: { ...COLUMN, py: 3, gap: 2.5 },
  [`& .${chatMessageListClasses.scroller}`]: { scrollbarGutter: { md: "stable both-edges" } },
};
const VISUALLY_HIDDEN = {
  position: "absolute",
  width: "1px",
  height: "1px",
  overflow: "hidden",
  clipPath: "inset(50%)",
};

export function ChatView({ threadId }: { threadId: string | undefined }): ReactNode {
  const id = useThread(threadId);
  const chat = useChat();
  const thread = useConversation(id);
  const title = thread ? titleOf(thread) : "New chat";
  useTitle(title);

  const messages = chat.messages.filter(({ conversationId }) => conversationId === id);
  const isBusy = chat.isStreaming || messages.at(-1)?.status === "streaming";
  const isLoading =
    threadId !== undefined &&
    messages.length === 0 &&
    (chat.isLoadingHistory || chat.activeConversationId !== id);
  // A message's own error is shown beside that message.
  const error = chat.error?.source === "history" || chat.error?.source === "adapter" ? chat.error : undefined;

  function send(parts: ChatMessagePart[]): void {
    if (threadId === undefined) location.replace(hrefOf({ view: "chat", id }));
    void chat.sendMessage({ conversationId: id, parts });
    focusComposer();
  }
  const ask = (text: string): void => send([{ type: "text", text }]);

  return (
    <>
      {messages.length > 0 ? (
        <>
          <Box component="h1" sx={VISUALLY_HIDDEN}>
            {title}
          </Box>
          <Messages key={id} messages={messages} isBusy={isBusy} />
        </>
      ) : (
        <Box sx={{ flex: 1, display: "flex", overflowY: "auto" }}>
          <Box sx={{ ...COLUMN, my: "auto", py: 3 }}>{!isLoading && !error && <Welcome onAsk={ask} />}</Box>
        </Box>
      )}
      <Stack spacing={1} sx={{ ...COLUMN, pb: { xs: 1.5, md: 2.5 } }}>
        {error && (
          <Problem
            title={error.source === "history" ? "This chat could not be loaded" : "The server did not answer"}
            error={error}
            onRetry={() => location.reload()}
          />
        )}
        {!isBusy && <NextSuggestion messages={messages} onAsk={ask} />}
        <Composer key={id} isBusy={isBusy} isReady={!isLoading} onSend={send} onStop={chat.stopStreaming} />
      </Stack>
    </>
  );
}

/** Opens the thread that the URL names, or a new one. A run in the previous thread goes on. */
function useThread(threadId: string | undefined): string {
  const { adapter } = useSession();
  const { setActiveConversation } = useChat();
  const store = useChatStore();
  const id = useMemo(() => threadId ?? adapter.createConversation(), [threadId, adapter]);
  useLayoutEffect(() => {
    if (store.state.activeConversationId === id) return;
    adapter.leave();
    void setActiveConversation(id);
  }, [id, adapter, store, setActiveConversation]);
  return id;
}

function Messages({ messages, isBusy }: { messages: readonly ChatMessage[]; isBusy: boolean }): ReactNode {
  const list = useRef<MessageListRootHandle>(null);
  const follows = useRef(true);
  const last = messages.at(-1);
  // MUI follows an answer only while it streams, and an approval or an error comes with its end.
  useEffect(() => {
    if (last && follows.current) list.current?.scrollToBottom();
  }, [last]);
  return (
    <ChatMessageList
      ref={list}
      sx={LIST}
      items={messages.map(({ id }) => id)}
      renderItem={({ id }) => <Message id={id} isLast={id === last?.id} isBusy={id === last?.id && isBusy} />}
      enableRovingFocus={false}
      autoScroll={{ buffer: NEAR_END }}
      overlay={<ChatScrollToBottomAffordance />}
      slotProps={{
        messageListScroller: {
          tabIndex: 0,
          onScrollCapture({ target, currentTarget: box }) {
            if (target !== box) return;
            follows.current = box.scrollHeight - box.scrollTop - box.clientHeight <= NEAR_END;
          },
        },
      }}
    />
  );
}

interface Asking {
  onAsk(prompt: string): void;
}

function Welcome({ onAsk }: Asking): ReactNode {
  const { suggestions } = useSession();
  return (
    <>
      <Typography variant="h1" sx={{ fontSize: { xs: "1.5rem", sm: "1.875rem" } }}>
        What should the agent do?
      </Typography>
      <Typography color="textSecondary" sx={{ mt: 1, maxWidth: 560 }}>
        It writes a script that calls its tools in a sandbox. A script that works can be kept as a skill, and
        answers the next such request.
      </Typography>
      <Box
        sx={{
          display: "grid",
          gridTemplateColumns: "repeat(auto-fit, minmax(210px, 1fr))",
          gap: 1.5,
          mt: 3.5,
        }}
      >
        {suggestions.map(({ title, prompt }, index) => (
          <ButtonBase
            key={prompt}
            onClick={() => onAsk(prompt)}
            sx={{
              flexDirection: "column",
              alignItems: "flex-start",
              justifyContent: "flex-start",
              gap: 0.5,
              p: 2,
              textAlign: "left",
              ...{ border: 1, borderColor: "divider", borderRadius: 1.25, bgcolor: "background.paper" },
              "&:hover": { borderColor: "primary.main" },
            }}
          >
            <Typography component="span" variant="caption" color="primary" sx={{ fontWeight: 600 }}>
              {index + 1}. {title}
            </Typography>
            <Typography component="span" variant="body2">
              {prompt}
            </Typography>
          </ButtonBase>
        ))}
      </Box>
    </>
  );
}

/** Once a suggestion has been answered, offers the one after it. */
function NextSuggestion({ messages, onAsk }: Asking & { messages: readonly ChatMessage[] }): ReactNode {
  const { suggestions } = useSession();
  const [request, answer] = messages.slice(-2);
  const asked = suggestions.findIndex(({ prompt }) => request && prompt === textOf(request));
  const next = suggestions[asked + 1];
  if (asked < 0 || !next || answer?.status !== "sent" || !textOf(answer)) return null;
  return (
    <Button
      variant="outlined"
      endIcon={<ArrowRight size={14} />}
      onClick={() => onAsk(next.prompt)}
      sx={{ alignSelf: "flex-start", maxWidth: "100%", gap: 1, borderRadius: 5 }}
    >
      {next.title}
      <Typography component="span" variant="inherit" color="textSecondary" noWrap sx={{ fontWeight: 400 }}>
        {next.prompt}
      </Typography>
    </Button>
  );
}
