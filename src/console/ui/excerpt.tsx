import { Link, Typography, type TypographyProps } from "@mui/material";
import { type ReactNode, useState } from "react";
import { WRAPPED } from "./text.tsx";

interface ExcerptProps extends Pick<TypographyProps, "variant"> {
  text: string;
  maxChars: number;
}

/** The start of a long text on as few lines as it fits, with a button for all of it. */
export function Excerpt({ text, maxChars, variant }: ExcerptProps): ReactNode {
  const [showsAll, setShowsAll] = useState(false);
  const isLong = text.length > maxChars;
  return (
    <Typography
      variant={variant}
      color="textSecondary"
      sx={showsAll ? WRAPPED : { overflowWrap: "anywhere" }}
    >
      {isLong && !showsAll ? `${text.slice(0, maxChars).replace(/\s+\S*$/, "")}…` : text}{" "}
      {isLong && (
        <Link
          component="button"
          variant="inherit"
          aria-expanded={showsAll}
          onClick={() => setShowsAll(!showsAll)}
          sx={{ verticalAlign: "baseline" }}
        >
          {showsAll ? "Less" : "More"}
        </Link>
      )}
    </Typography>
  );
}
