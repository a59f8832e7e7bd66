import { Box, IconButton, Tooltip, Typography } from "@mui/material";
import { ChatComposer, ChatComposerAttachmentList, ChatComposerTextArea } from "@mui/x-chat";
import { useChatComposer } from "@mui/x-chat/headless";
import type { ChatMessagePart } from "@mui/x-chat/types";
import { ArrowUp, ImagePlus, Square } from "lucide-react";
import { type ReactNode, type SyntheticEvent, useRef, useState } from "react";
import { IMAGE_TYPES } from "../../client/api.ts";
import { toBase64 } from "../../client/mui/request.ts";
import { bytes } from "../format.ts";
import { tint } from "../theme.ts";

interface ComposerProps {
  isBusy: boolean;
  /** The thread's history has arrived. */
  isReady: boolean;
  onSend(parts: ChatMessagePart[]): void;
  onStop(): void;
}

/** As base64, this is under the server's default limit on a body. */
const MAX_IMAGE_BYTES = 7_000_000;

const ROUND = {
  width: 32,
  height: 32,
  borderRadius: "50%",
  bgcolor: "primary.main",
  color: "primary.contrastText",
  "&:hover": { bgcolor: "primary.dark" },
  "&:disabled": { bgcolor: "action.selected" },
};

const hasMouse = (): boolean => matchMedia("(pointer: fine)").matches;

/** For when the focused control is about to disappear. Skipped on a phone, whose keyboard would cover the answer. */
export function focusComposer(): void {
  if (hasMouse()) document.querySelector<HTMLElement>("textarea[name=message]")?.focus();
}

/**
 * Has its own submit handler. MUI's knows nothing of a run that goes on after an approval or a reload, and puts a
 * message back in the box when its answer fails.
 */
export function Composer({ isBusy, isReady, onSend, onStop }: ComposerProps): ReactNode {
  const { value, attachments, addAttachment, clear } = useChatComposer();
  const [refusal, setRefusal] = useState<string>();
  const picker = useRef<HTMLInputElement>(null);
  const canSend = isReady && !isBusy && (value.trim() !== "" || attachments.length > 0);

  async function submit(event: SyntheticEvent): Promise<void> {
    event.preventDefault();
    if (!canSend) return;
    try {
      const images =
        attachments.length > 0 ? await Promise.all(attachments.map(({ file }) => toPart(file))) : [];
      clear();
      setRefusal(undefined);
      onSend(value.trim() ? [{ type: "text", text: value.trim() }, ...images] : images);
    } catch {
      setRefusal("An image could not be read. Attach it again.");
    }
  }

  function stop(): void {
    onStop();
    focusComposer();
  }

  function attach(files: readonly File[]): void {
    const total = [...attachments.map(({ file }) => file), ...files].reduce((sum, { size }) => sum + size, 0);
    const other = files.find(({ type }) => !IMAGE_TYPES.some((known) => known === type));
    if (other) setRefusal(`${other.name} is not a PNG, JPEG, GIF or WebP image.`);
    else if (total > MAX_IMAGE_BYTES) setRefusal(`A message can have ${bytes(MAX_IMAGE_BYTES)} of images.`);
    else {
      setRefusal(undefined);
      for (const file of files) addAttachment(file);
    }
  }

  return (
    <ChatComposer
      onSubmit={submit}
      sx={{
        mx: 0,
        mb: 0,
        p: 1,
        borderRadius: 2,
        gap: 0,
        "&&&:focus-within": { boxShadow: `0 0 0 3px ${tint("primary", 0.14)}` },
      }}
    >
      <ChatComposerAttachmentList />
      <Box sx={{ display: "flex", alignItems: "flex-end", gap: 0.75 }}>
        <Tooltip title="Attach images">
          <IconButton onClick={() => picker.current?.click()} sx={{ borderRadius: "50%" }}>
            <ImagePlus size={18} />
          </IconButton>
        </Tooltip>
        <input
          ref={picker}
          type="file"
          accept={IMAGE_TYPES.join()}
          multiple
          hidden
          onChange={({ target }) => {
            attach([...(target.files ?? [])]);
            target.value = "";
          }}
        />
        <ChatComposerTextArea
          name="message"
          aria-label="Message"
          placeholder="Ask the agent"
          rows={1}
          autoFocus={hasMouse()}
          onKeyDown={(event) =>
            event.key === "Enter" && !event.shiftKey && !event.nativeEvent.isComposing && submit(event)
          }
          onPaste={({ clipboardData }) =>
            clipboardData.types.includes("text/plain") || attach([...clipboardData.files])
          }
          // A phone zooms in on a field whose text is any smaller.
          sx={{
            flex: 1,
            p: 0.5,
            minHeight: 32,
            maxHeight: 220,
            fontSize: { xs: 16, md: 15 },
            lineHeight: "24px",
          }}
        />
        {isBusy ? (
          <IconButton key="stop" aria-label="Stop" onClick={stop} sx={ROUND}>
            <Square size={12} fill="currentColor" />
          </IconButton>
        ) : (
          <IconButton key="send" aria-label="Send" type="submit" disabled={!canSend} sx={ROUND}>
            <ArrowUp size={18} />
          </IconButton>
        )}
      </Box>
      {refusal && (
        <Typography role="alert" variant="caption" color="error" sx={{ px: 1, pt: 0.5 }}>
          {refusal}
        </Typography>
      )}
    </ChatComposer>
  );
}

async function toPart(file: File): Promise<ChatMessagePart> {
  return {
    type: "file",
    mediaType: file.type,
    filename: file.name,
    url: `data:${file.type};base64,${await toBase64(file)}`,
  };
}
