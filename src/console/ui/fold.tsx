import { Box, ButtonBase, styled } from "@mui/material";
import { ChevronRight } from "lucide-react";
import { type ReactNode, useState } from "react";
import { color } from "../theme.ts";

const Summary = styled("summary")(({ theme }) => ({
  ...theme.typography.body2,
  display: "flex",
  alignItems: "center",
  gap: 8,
  padding: "7px 14px 7px 12px",
  ...{ cursor: "pointer", listStyle: "none" },
  "&::-webkit-details-marker": { display: "none" },
  "&:hover": { backgroundColor: color("action-hover") },
  "& > svg:first-of-type": { color: color("text-secondary"), transition: "rotate 120ms" },
  "[open] > & > svg:first-of-type": { rotate: "90deg" },
}));

interface FoldProps {
  summary: ReactNode;
  /** One line of what is inside, shown while it is closed. */
  preview?: string;
  startsOpen?: boolean;
  /** Drawn only once it is open. */
  children: ReactNode;
}

export function Fold({ summary, preview, startsOpen = false, children }: FoldProps): ReactNode {
  const [isOpen, setOpen] = useState(startsOpen);
  return (
    <details
      open={isOpen}
      onToggle={(event) => event.target === event.currentTarget && setOpen(event.currentTarget.open)}
    >
      <Summary>
        <ChevronRight size={14} />
        {summary}
        {preview && !isOpen && <Preview>{preview}</Preview>}
      </Summary>
      {isOpen && children}
    </details>
  );
}

const MAX_PREVIEW_CHARS = 200;

export function Preview({ children }: { children: string }): ReactNode {
  return (
    <Box
      component="code"
      sx={{
        flex: 1,
        minWidth: 0,
        overflow: "hidden",
        textOverflow: "ellipsis",
        whiteSpace: "nowrap",
        fontSize: "0.75rem",
        color: "text.secondary",
      }}
    >
      {children.slice(0, MAX_PREVIEW_CHARS)}
    </Box>
  );
}

interface FirstRowsProps {
  limit: number;
  /** Ends the button's words, as in "Show all 12 tools". */
  of: string;
  children: readonly ReactNode[];
}

/** The start of a long list inside `Rows`, and a last row with a button for the rest. */
export function FirstRows({ limit, of, children }: FirstRowsProps): ReactNode {
  const [showsAll, setShowsAll] = useState(false);
  return (
    <>
      {showsAll ? children : children.slice(0, limit)}
      {children.length > limit && (
        <div>
          <ShowAll of={of} isOn={showsAll} onChange={setShowsAll} />
        </div>
      )}
    </>
  );
}

interface ShowAllProps {
  of: string;
  isOn: boolean;
  onChange(isOn: boolean): void;
}

export function ShowAll({ of, isOn, onChange }: ShowAllProps): ReactNode {
  return (
    <ButtonBase
      aria-expanded={isOn}
      onClick={() => onChange(!isOn)}
      sx={{
        px: 1.75,
        py: 0.5,
        typography: "caption",
        fontWeight: 550,
        color: "primary.main",
        "pre + &": { mt: -1, mb: 0.5 },
      }}
    >
      {isOn ? "Show fewer" : `Show all ${of}`}
    </ButtonBase>
  );
}

/** A bordered box whose children are rows, with a line between each two. */
export const Rows = styled("div")({
  ...{ border: `1px solid ${color("divider")}`, borderRadius: 10, overflow: "hidden" },
  backgroundColor: color("background-paper"),
  "& > * + *": { borderTop: `1px solid ${color("divider")}` },
});
