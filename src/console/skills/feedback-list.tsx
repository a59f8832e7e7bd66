import { Box, Typography } from "@mui/material";
import type { ReactNode } from "react";
import type { SkillFeedback } from "../../client/api.ts";
import { ago, facts } from "../format.ts";
import { FirstRows } from "../ui/fold.tsx";
import { Tag } from "../ui/tag.tsx";
import { Caption, WRAPPED } from "../ui/text.tsx";

const SHOWN_AT_FIRST = 5;

/** What people have said of a skill's answers, as rows for `Rows`. */
export function FeedbackList({ feedback }: { feedback: readonly SkillFeedback[] }): ReactNode {
  return (
    <FirstRows limit={SHOWN_AT_FIRST} of={String(feedback.length)}>
      {feedback.map(({ correct, note, subject, version, executionId, at }) => (
        <Box key={`${version} ${executionId}`} sx={{ px: 1.75, py: 1.25, overflowWrap: "anywhere" }}>
          <Tag tone={correct ? "success" : "error"}>{correct ? "Right answer" : "Wrong answer"}</Tag>
          <Caption sx={{ ml: 1.25 }}>{facts(`v${version}`, subject, ago(at))}</Caption>
          {note && (
            <Typography variant="body2" sx={{ ...WRAPPED, mt: 0.75 }}>
              {note}
            </Typography>
          )}
        </Box>
      ))}
    </FirstRows>
  );
}
