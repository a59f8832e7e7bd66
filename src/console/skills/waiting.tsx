import { Box, Button, Link, Typography } from "@mui/material";
import { type ReactNode, useCallback } from "react";
import type { Candidate, WaitingSkill } from "../../client/api.ts";
import { ago, facts } from "../format.ts";
import { useResource } from "../requests.ts";
import { hrefOf } from "../route.ts";
import { useSession } from "../server.ts";
import { MONO } from "../theme.ts";
import { type Confirmation, useConfirm } from "../ui/confirm.tsx";
import { Rows } from "../ui/fold.tsx";
import { Empty, Heading, Loaded, Page } from "../ui/page.tsx";
import { Tag } from "../ui/tag.tsx";
import { Caption, Muted } from "../ui/text.tsx";
import { askToDismiss, askToKeep, askToRetire, askToServe } from "./confirmations.tsx";
import { FeedbackList } from "./feedback-list.tsx";
import { Sentences } from "./status.tsx";

const LINE = { display: "flex", flexWrap: "wrap", alignItems: "center", gap: "6px 10px" };
const ROW = { px: 1.75, py: 1.25, typography: "body2", overflowWrap: "anywhere" };

export function Waiting(): ReactNode {
  const { api } = useSession();
  const resource = useResource(useCallback(() => api.waiting(), [api]));
  const { ask, dialog } = useConfirm(resource.reload);
  return (
    <Page title="Waiting">
      <Heading title="Waiting">
        New versions, private skills and reports of wrong answers, for an admin to decide.
      </Heading>
      <Loaded resource={resource} name="The list">
        {({ skills }) =>
          skills.length === 0 ? (
            <Empty title="Nothing is waiting">
              A skill that passes its checks is shared without an admin.
            </Empty>
          ) : (
            skills.map((skill) => <Entry key={skill.name} skill={skill} ask={ask} />)
          )
        }
      </Loaded>
      {dialog}
    </Page>
  );
}

function Entry({ skill, ask }: { skill: WaitingSkill; ask(confirmation: Confirmation): void }): ReactNode {
  const { api } = useSession();
  const { name, present, candidates, reports } = skill;
  return (
    <Rows role="group" aria-label={name}>
      <Box sx={{ ...ROW, ...LINE, bgcolor: "background.sunken" }}>
        <Box sx={{ flex: "1 1 240px", minWidth: 0 }}>
          <Typography variant="h2" sx={{ fontFamily: MONO }}>
            <Link href={hrefOf({ view: "skills", id: name })}>{name}</Link>
          </Typography>
          <Caption>{describePresent(present)}</Caption>
        </Box>
        {present && !present.reviewed && (
          <Button
            variant="outlined"
            color="inherit"
            onClick={() => ask(askToKeep(api, { name, ...present }))}
          >
            Keep v{present.version}
          </Button>
        )}
        <Button variant="outlined" color="inherit" onClick={() => ask(askToDismiss(api, skill))}>
          Dismiss
        </Button>
        {!present?.reviewed && (
          <Button variant="outlined" color="error" onClick={() => ask(askToRetire(api, skill))}>
            Retire
          </Button>
        )}
      </Box>
      {candidates.map((candidate) => (
        <CandidateRow
          key={candidate.version}
          candidate={candidate}
          onPromote={() =>
            ask({
              ...askToServe(api, { name, ...candidate }, "Promote"),
              details: (
                <Muted component="div">
                  <Sentences items={candidate.reasons} />
                </Muted>
              ),
            })
          }
        />
      ))}
      <FeedbackList feedback={reports} />
    </Rows>
  );
}

function describePresent(present: WaitingSkill["present"]): string {
  if (!present) return "No version serves the tenant.";
  return present.reviewed
    ? "Reviewed. Its reports leave this list when it is changed in the skills folder."
    : `v${present.version} serves the tenant.`;
}

function CandidateRow({ candidate, onPromote }: { candidate: Candidate; onPromote(): void }): ReactNode {
  const { version, description, savedBy, updatedAt, servesAuthor, reasons } = candidate;
  return (
    <Box sx={{ ...ROW, ...LINE, alignItems: "flex-start" }}>
      <Box sx={{ flex: "1 1 320px", minWidth: 0, display: "grid", gap: 0.75 }}>
        <Box sx={LINE}>
          <Tag tone={servesAuthor ? "info" : "primary"}>
            {servesAuthor ? "Serves its author" : "Candidate"}
          </Tag>
          <Caption>{facts(`v${version}`, savedBy, ago(updatedAt))}</Caption>
        </Box>
        <Muted>{description}</Muted>
        <div>
          <Caption sx={{ fontWeight: 550 }}>Why it waits</Caption>
          <Sentences items={reasons} />
        </div>
      </Box>
      <Button variant="contained" onClick={onPromote}>
        Promote v{version}
      </Button>
    </Box>
  );
}
