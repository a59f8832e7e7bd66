import type { AssistantMessage, ContentPart, Message, ToolCall } from "../domain/messages.ts";
import type { MediaPart, TextPart, ToolCallPart, UIMessage } from "./parts.ts";

/** What `addUserMessage` takes. Text may be in AG-UI's form or in a part's. */
export type UserContent = string | readonly (ContentPart | TextPart)[];

export function toUserParts(content: UserContent): (TextPart | MediaPart)[] {
  if (typeof content === "string") return [{ type: "text", content }];
  return content.map((part) => ("text" in part ? { type: "text", content: part.text } : part));
}

/** The thread as AG-UI messages, with each answer split back into its steps. */
export function toModelMessages(messages: readonly UIMessage[]): Message[] {
  return messages.flatMap((message) =>
    message.role === "assistant" ? splitAnswer(message) : toRequest(message),
  );
}

function toRequest({ id, role, parts }: UIMessage): Message {
  const content = (parts as (TextPart | MediaPart)[]).map(
    (part): ContentPart => (part.type === "text" ? { type: "text", text: part.content } : part),
  );
  const [only] = content;
  const isPlainText = content.length === 1 && only?.type === "text";
  return { id, role, content: isPlainText ? only.text : content } as Message;
}

function splitAnswer({ id: answerId, parts }: UIMessage): Message[] {
  const messages: Message[] = [];
  let replies = 0;
  let reply: AssistantMessage | undefined;
  function currentReply(): AssistantMessage {
    if (!reply) {
      reply = { id: replies++ === 0 ? answerId : `${answerId}-${messages.length}`, role: "assistant" };
      messages.push(reply);
    }
    return reply;
  }

  for (const part of parts) {
    if (part.type === "text") {
      currentReply().content = (reply?.content ?? "") + part.content;
    } else if (part.type === "tool-call" && !part.parentId) {
      const message = currentReply();
      message.toolCalls ??= [];
      message.toolCalls.push(toCall(part));
    } else if (part.type === "thinking") {
      const id = `${answerId}-reasoning-${messages.length}`;
      const reasoning: Message = { id, role: "reasoning", content: part.content, ...encryptedValueOf(part) };
      // Providers want all of a reply's calls in one message, after all of its reasoning.
      if (!reply?.toolCalls) reply = undefined;
      messages.splice(messages.length - (reply ? 1 : 0), 0, reasoning);
    } else if (part.type === "tool-result") {
      const { id, toolCallId, content, error } = part;
      messages.push({ id, role: "tool", toolCallId, content, ...(error !== undefined && { error }) });
      reply = undefined;
    }
  }
  return messages;
}

export function toCall(part: ToolCallPart): ToolCall {
  return {
    id: part.id,
    type: "function",
    function: { name: part.name, arguments: part.arguments },
    ...encryptedValueOf(part),
  };
}

function encryptedValueOf({ signature }: { signature?: string }): { encryptedValue?: string } {
  return signature ? { encryptedValue: signature } : {};
}
