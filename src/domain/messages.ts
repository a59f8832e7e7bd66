import type { Message, ToolCall, ToolMessage } from "@ag-ui/core";

export type {
  AssistantMessage,
  ContentPart,
  Message,
  ReasoningMessage,
  ToolCall,
  ToolMessage,
  UserMessage,
} from "@ag-ui/core";

type WithOptionalId<M> = M extends unknown ? Omit<M, "id"> & { id?: string } : never;

/** An AG-UI message, which may leave out its id. */
export type MessageInput = WithOptionalId<Message>;

/** What a call gave, as the model reads it. */
export type ToolResult = Pick<ToolMessage, "content" | "error">;

/** The words of a message, without its images and other parts. */
export function textOf({ content }: MessageInput | ToolResult): string {
  if (typeof content === "string") return content;
  if (!Array.isArray(content)) return "";
  return content.flatMap((part) => (part.type === "text" ? [part.text] : [])).join("\n");
}

export function callsOf(message: Message): ToolCall[] {
  return (message.role === "assistant" && message.toolCalls) || [];
}
