import type {} from "@mui/material/themeCssVarsAugmentation";
import type { AnswerMetadata, ConversationMetadata, DataParts } from "../client/index.ts";

declare module "@mui/x-chat/types" {
  interface ChatDataPartMap extends DataParts {}
  interface ChatMessageMetadata extends AnswerMetadata {}
  interface ChatConversationMetadata extends ConversationMetadata {}
}

declare module "@mui/material/styles" {
  interface TypeBackground {
    /** Behind code, and beside the page. */
    sunken: string;
  }
}
