import type { ContentPart } from "../../domain/messages.ts";

/** What is read of MUI's `ChatSendMessageInput`. */
export interface Draft {
  message: { parts: readonly { type: string; text?: string; url?: string; mediaType?: string }[] };
  attachments?: readonly { file: Blob }[];
}

const DATA_URL = /^data:([^;,]+)[^,]*;base64,/;
/** Keeps the arguments of one call well under every engine's limit. */
const BYTES_PER_CALL = 8192;

/** MUI's composer gives each file twice: as an attachment, and as a part whose URL only this page can read. */
export async function toContent({ message, attachments = [] }: Draft): Promise<ContentPart[]> {
  const parts = message.parts.flatMap(({ type, text, url, mediaType = "" }): ContentPart | ContentPart[] => {
    if (type === "text" && text) return { type, text };
    if (type !== "file" || !url || attachments.length > 0) return [];
    const [prefix, mimeType] = DATA_URL.exec(url) ?? [];
    return prefix && mimeType
      ? toMedia({ type: "data", mimeType, value: url.slice(prefix.length) })
      : toMedia({ type: "url", mimeType: mediaType, value: url });
  });
  const files = attachments.map(async ({ file }) =>
    toMedia({ type: "data", mimeType: file.type || "application/octet-stream", value: await toBase64(file) }),
  );
  return [...parts, ...(await Promise.all(files))];
}

function toMedia(source: { type: "data" | "url"; mimeType: string; value: string }): ContentPart {
  return { type: source.mimeType.startsWith("image/") ? "image" : "document", source };
}

export async function toBase64(file: Blob): Promise<string> {
  const bytes = new Uint8Array(await file.arrayBuffer());
  let binary = "";
  for (let start = 0; start < bytes.length; start += BYTES_PER_CALL) {
    binary += String.fromCharCode(...bytes.subarray(start, start + BYTES_PER_CALL));
  }
  return btoa(binary);
}
