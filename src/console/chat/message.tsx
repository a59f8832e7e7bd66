import { Box, Stack, Typography } from "@mui/material";
import { MessageRoot, useChatActions, useMessage, useMessageError } from "@mui/x-chat/headless";
import type { ChatMessage, ChatMessagePart } from "@mui/x-chat/types";
import { Children, memo, type ReactNode } from "react";
import { Fold } from "../ui/fold.tsx";
import { Problem } from "../ui/notice.tsx";
import { StatusMark } from "../ui/status.tsx";
import { Caption, Muted, WRAPPED } from "../ui/text.tsx";
import { scriptsOf, textOf } from "./answer.ts";
import { AnswerFooter } from "./answer-footer.tsx";
import { Approval } from "./approval.tsx";
import { CallCard } from "./call-card.tsx";
import { Markdown } from "./markdown.tsx";

interface Position {
  isLast: boolean;
  /** The message is the last, and a run is under way. */
  isBusy: boolean;
}

type Props = Position & { message: ChatMessage; onRetry?(): void };

export const Message = memo(({ id, ...place }: Position & { id: string }): ReactNode => {
  const message = useMessage(id);
  const { regenerate } = useChatActions();
  if (!message) return null;
  const onRetry = place.isLast && !place.isBusy ? () => void regenerate(id) : undefined;
  const Body = message.role === "user" ? Request : Answer;
  return (
    <MessageRoot messageId={id} aria-label={message.role === "user" ? "You" : "The agent"}>
      <Body message={message} onRetry={onRetry} {...place} />
    </MessageRoot>
  );
});

function Request({ message, isBusy, onRetry }: Props): ReactNode {
  const error = useMessageError(message.id);
  const text = textOf(message);
  const files = message.parts.filter((part) => part.type === "file");
  return (
    <Stack spacing={1.5}>
      <Stack spacing={1} sx={{ alignItems: "flex-end", pl: { xs: 4, md: 12 } }}>
        {files.map(({ url, mediaType }, index) => (
          <Attachment key={index} url={url} mediaType={mediaType} />
        ))}
        {text && (
          <Typography sx={{ ...WRAPPED, px: 2, py: 1, borderRadius: 2, bgcolor: "action.selected" }}>
            {text}
          </Typography>
        )}
      </Stack>
      {error?.code === "SEND_ERROR" && (
        <Problem title="This message was not sent" error={error} onRetry={onRetry} />
      )}
      {isBusy && <Working />}
    </Stack>
  );
}

/** Another client may have sent a file by its address, and the page loads nothing from elsewhere. */
function Attachment({ url, mediaType }: { url: string; mediaType: string }): ReactNode {
  if (url.startsWith("data:image/")) {
    return (
      <Box
        component="img"
        src={url}
        alt="Attached"
        sx={{
          maxWidth: "100%",
          height: 160,
          objectFit: "contain",
          borderRadius: 1.25,
          border: 1,
          borderColor: "divider",
        }}
      />
    );
  }
  return (
    <Muted sx={{ overflowWrap: "anywhere" }}>Attached: {url.startsWith("data:") ? mediaType : url}</Muted>
  );
}

function Answer({ message, isBusy, onRetry }: Props): ReactNode {
  const { parts, metadata, status } = message;
  const isStreaming = status === "streaming";
  const scripts = scriptsOf(message);
  const steps = parts.filter(({ type }) => type === "step-start");
  const lastStep = new Set(parts.slice(parts.findLastIndex(({ type }) => type === "step-start") + 1));
  const last = parts.findLast(({ type }) => !type.startsWith("data-"));
  const isWaiting = parts.some(
    (part) => part.type === "tool" && part.toolInvocation.state === "approval-requested",
  );

  function show(part: ChatMessagePart): ReactNode {
    if (part.type === "step-start") return steps.length > 1 && <Step number={steps.indexOf(part) + 1} />;
    if (part.type === "text") return <Markdown text={part.text} isStreaming={isStreaming && part === last} />;
    if (part.type === "reasoning")
      return <Reasoning text={part.text} isStreaming={isStreaming && part === last} />;
    if (part.type === "file")
      return (
        <Box>
          <Attachment url={part.url} mediaType={part.mediaType} />
        </Box>
      );
    if (part.type !== "tool") return null;
    const call = part.toolInvocation;
    const script = scripts.get(call.toolCallId);
    // The model's own call has a card too, once it has been approved.
    const hasExecuted = call.approval?.approved && call.toolCallId !== call.approvalId;
    return (
      <>
        {call.approvalId && <Approval call={call} isBusy={isBusy} />}
        {(!call.approvalId || hasExecuted) && (
          <CallCard
            call={call}
            script={script}
            draft={metadata?.drafts?.[call.toolCallId]}
            stepStatus={lastStep.has(part) ? status : "sent"}
          />
        )}
      </>
    );
  }

  return (
    <Stack spacing={1.25} useFlexGap>
      {/* Data parts arrive in between, so a part is known by its place among the others. */}
      {Children.toArray(parts.filter(({ type }) => !type.startsWith("data-")).map(show))}
      {isStreaming && isBetweenSteps(last) && <Working />}
      {metadata?.error && (
        <Problem title={titleOfFailure(metadata.error.code)} error={metadata.error} onRetry={onRetry} />
      )}
      {!isStreaming && (
        <AnswerFooter message={message} onRetry={metadata?.error || isWaiting ? undefined : onRetry} />
      )}
    </Stack>
  );
}

function titleOfFailure(code: string | undefined): string {
  const title = code === "RunLost" ? "The answer was lost" : "The answer failed";
  return code ? `${title} (${code})` : title;
}

/** Whether nothing else on the page shows that work goes on. */
function isBetweenSteps(last: ChatMessagePart | undefined): boolean {
  return (
    !last || last.type === "file" || (last.type === "tool" && last.toolInvocation.state.startsWith("output"))
  );
}

function Working(): ReactNode {
  return (
    <Muted component="div" sx={{ display: "flex", alignItems: "center", gap: 1 }}>
      <StatusMark status="running" /> Working
    </Muted>
  );
}

function Step({ number }: { number: number }): ReactNode {
  const rule = { content: '""', flex: 1, borderTop: 1, borderColor: "divider" };
  return (
    <Caption sx={{ display: "flex", alignItems: "center", gap: 1.25, mt: 0.5, "&::after": rule }}>
      Step {number}
    </Caption>
  );
}

function Reasoning({ text, isStreaming }: { text: string; isStreaming: boolean }): ReactNode {
  return (
    <Box
      sx={{
        color: "text.secondary",
        "& summary": { display: "inline-flex", px: 0.5, py: 0.25, ml: -0.875, gap: 0.5, borderRadius: 0.75 },
      }}
    >
      <Fold summary={isStreaming ? "Reasoning…" : "Reasoning"}>
        <Typography
          variant="body2"
          sx={{ ...WRAPPED, mt: 0.5, pl: 1.75, borderLeft: 2, borderColor: "divider" }}
        >
          {text}
        </Typography>
      </Fold>
    </Box>
  );
}
