import { IconButton, Tooltip } from "@mui/material";
import { Check, Copy } from "lucide-react";
import { type ReactNode, useState } from "react";

export function CopyButton({ text, label }: { text: string; label: string }): ReactNode {
  const [isCopied, setCopied] = useState(false);
  // Only pages on HTTPS or localhost have a clipboard.
  if (!navigator.clipboard) return null;
  const copy = (): unknown =>
    navigator.clipboard.writeText(text).then(
      () => setCopied(true),
      () => setCopied(false),
    );
  return (
    <Tooltip title={isCopied ? "Copied" : label} onClose={() => setCopied(false)}>
      <IconButton onClick={copy}>{isCopied ? <Check size={14} /> : <Copy size={14} />}</IconButton>
    </Tooltip>
  );
}
