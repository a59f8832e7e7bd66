import { Box, Typography } from "@mui/material";
import { structuredPatch } from "diff";
import { type ReactNode, useMemo } from "react";
import { spellOutInvisible } from "../../client/api.ts";
import { tint } from "../theme.ts";
import { Pre, Tokens } from "../ui/code.tsx";

interface DiffProps {
  title: string;
  before: string;
  after: string;
  language: string;
}

const MAX_DIFF_MS = 1000;

const LINES = {
  ...{ px: 0, "& > div": { minWidth: "max-content" } },
  "& > div > *": { display: "block", px: 1.75, textDecoration: "none" },
  "& ins": { bgcolor: tint("success", 0.12) },
  "& del": { bgcolor: tint("error", 0.12) },
};

export function Diff({ title, before, after, language }: DiffProps): ReactNode {
  const lines = useMemo(
    () => linesOf(`${before.trimEnd()}\n`.replace(/^\n$/, ""), `${after.trimEnd()}\n`),
    [before, after],
  );
  if (lines.length === 0) return null;
  return (
    <Box sx={{ bgcolor: "background.sunken" }}>
      <Typography
        variant="caption"
        component="div"
        color="textSecondary"
        sx={{ px: 1.75, pt: 1, fontWeight: 550 }}
      >
        {title}
      </Typography>
      <Pre tabIndex={0} sx={LINES}>
        <div>
          {lines.map((line, index) => {
            const Line = line.startsWith("+") ? "ins" : line.startsWith("-") ? "del" : "span";
            return (
              <Line key={index}>
                {line[0]} <Tokens code={spellOutInvisible(line.slice(1))} language={language} />
              </Line>
            );
          })}
        </div>
      </Pre>
    </Box>
  );
}

/** Each starts with its sign. Texts too unlike to compare in time are shown as replaced whole. */
function linesOf(before: string, after: string): string[] {
  const patch = structuredPatch("", "", before, after, "", "", { context: 3, timeout: MAX_DIFF_MS });
  const signed = (sign: string, text: string): string[] =>
    text
      .trimEnd()
      .split("\n")
      .map((line) => sign + line);
  if (!patch) return [...signed("-", before), ...signed("+", after)];
  return patch.hunks.flatMap(({ lines }, index) => (index > 0 ? ["⋯", ...lines] : lines));
}
