import { Box, Button, Link, Stack, Tab, Tabs, Typography, useMediaQuery } from "@mui/material";
import { Archive, ArchiveRestore, ArrowLeft, Download } from "lucide-react";
import { type ReactNode, useCallback, useState } from "react";
import type { SkillHistory } from "../../client/api.ts";
import { number, percent } from "../format.ts";
import { useAction, useResource } from "../requests.ts";
import { hrefOf } from "../route.ts";
import { useSession } from "../server.ts";
import { MONO } from "../theme.ts";
import { type Confirmation, useConfirm } from "../ui/confirm.tsx";
import { Excerpt } from "../ui/excerpt.tsx";
import { Rows } from "../ui/fold.tsx";
import { Notice, Problem } from "../ui/notice.tsx";
import { Figures, Loaded, Page, Section } from "../ui/page.tsx";
import { Activity } from "./activity.tsx";
import { Badges, STATES } from "./badges.tsx";
import { askToExport, askToRetire, askToServe } from "./confirmations.tsx";
import { Definition } from "./definition.tsx";
import { FeedbackList } from "./feedback-list.tsx";
import { RunForm } from "./run-form.tsx";
import { Status } from "./status.tsx";
import { Versions } from "./versions.tsx";

const TABS = ["Code", "Activity", "Versions", "Run"] as const;
/** About three lines. */
const PHONE_DESCRIPTION_CHARS = 110;

export function SkillView({ name }: { name: string }): ReactNode {
  const { api } = useSession();
  const resource = useResource(useCallback(() => api.skill(name), [api, name]));
  return (
    <Page title={name}>
      <Link
        href={hrefOf({ view: "skills" })}
        variant="body2"
        color="textSecondary"
        underline="hover"
        sx={{ display: "flex", alignItems: "center", gap: 0.75, alignSelf: "flex-start" }}
      >
        <ArrowLeft size={14} /> All skills
      </Link>
      <Loaded resource={resource} name="The skill">
        {(history) => <Skill history={history} onChange={resource.reload} />}
      </Loaded>
    </Page>
  );
}

function Skill({ history, onChange }: { history: SkillHistory; onChange(): void }): ReactNode {
  const { caller } = useSession();
  const { skill, servesCaller } = history;
  const [tab, setTab] = useState<(typeof TABS)[number]>("Code");
  const { ask, dialog } = useConfirm(onChange);
  const whyReadOnly = skill.reviewed
    ? "A reviewed skill changes only in the skills folder."
    : !caller.admin && "Only an admin can promote, roll back or retire a skill.";
  const hasExecuted = skill.stats.executions > 0;

  // On a phone these would push the code off the first screen, so there they follow it. The badges stay on top.
  const isPhone = useMediaQuery((theme) => theme.breakpoints.down("sm"), { noSsr: true });
  const standing = (
    <>
      <Warnings skill={skill} onReview={tab === "Versions" ? undefined : () => setTab("Versions")} />
      <Status skill={skill} />
      <Figures
        items={[
          ["Version", `v${skill.version}`],
          ["Executions", number(skill.stats.executions)],
          ["Succeeded", hasExecuted ? percent(skill.stats.successRate) : "–"],
          ["Trust score", hasExecuted ? skill.trustScore.toFixed(2) : "–"],
        ]}
      />
    </>
  );

  return (
    <>
      <Header skill={skill} isPhone={isPhone} canExport={servesCaller} canChange={!whyReadOnly} ask={ask} />
      {!isPhone && standing}
      <Tabs
        value={tab}
        onChange={(_, next) => setTab(next)}
        aria-label="About the skill"
        sx={{ borderBottom: 1, borderColor: "divider" }}
      >
        {TABS.map((label) => (
          <Tab key={label} value={label} label={label} disabled={label === "Run" && !servesCaller} />
        ))}
      </Tabs>
      <Stack role="tabpanel" aria-label={tab} spacing={3}>
        {tab === "Code" && <Definition skill={skill} afterCode={isPhone && standing} />}
        {tab === "Activity" && <Activity outcomes={history.outcomes} />}
        {tab === "Activity" && history.feedback.length > 0 && (
          <Section title="Feedback">
            <Rows>
              <FeedbackList feedback={history.feedback} />
            </Rows>
          </Section>
        )}
        {tab === "Versions" && (
          <Versions history={history} whyReadOnly={whyReadOnly || undefined} ask={ask} />
        )}
        {tab === "Run" && <RunForm key={skill.hash} skill={skill} onRun={onChange} />}
      </Stack>
      {dialog}
    </>
  );
}

interface HeaderProps {
  skill: SkillHistory["skill"];
  isPhone: boolean;
  canExport: boolean;
  canChange: boolean;
  ask(confirmation: Confirmation): void;
}

function Header({ skill, isPhone, canExport, canChange, ask }: HeaderProps): ReactNode {
  const { api } = useSession();
  const exporting = useAction();
  const isRetired = skill.states.includes("retired");
  return (
    <>
      <Box sx={{ display: "flex", flexWrap: "wrap", alignItems: "flex-start", gap: 2 }}>
        <Stack spacing={1} sx={{ flex: "1 1 380px", minWidth: 0, overflowWrap: "anywhere" }}>
          <Typography variant="h1" sx={{ fontFamily: MONO, fontSize: "1.375rem" }}>
            {skill.name}
          </Typography>
          <Excerpt text={skill.description} maxChars={isPhone ? PHONE_DESCRIPTION_CHARS : Infinity} />
          <Badges skill={skill} />
        </Stack>
        <Stack direction="row" spacing={1}>
          {canExport && (
            <Button
              variant="outlined"
              color="inherit"
              startIcon={<Download size={14} />}
              onClick={() => exporting.run(async () => ask(await askToExport(api, skill)))}
            >
              Export for review
            </Button>
          )}
          {canChange && (
            <Button
              variant="outlined"
              color={isRetired ? "inherit" : "error"}
              startIcon={isRetired ? <ArchiveRestore size={14} /> : <Archive size={14} />}
              onClick={() => ask(isRetired ? askToServe(api, skill, "Restore") : askToRetire(api, skill))}
            >
              {isRetired ? "Restore" : "Retire"}
            </Button>
          )}
        </Stack>
      </Box>
      {exporting.error && <Problem title="The skill could not be exported" error={exporting.error} />}
    </>
  );
}

function Warnings({ skill, onReview }: { skill: SkillHistory["skill"]; onReview?(): void }): ReactNode {
  const { health, stale, flagged, states } = skill;
  if (states.includes("retired"))
    return (
      <Notice tone="info" title="This skill is retired">
        {STATES.retired.meaning}
      </Notice>
    );
  const review = onReview && (
    <Button variant="outlined" color="inherit" onClick={onReview}>
      See versions
    </Button>
  );
  return (
    <>
      {health !== "ok" && (
        <Notice tone="warning" title={`This skill is ${health}`} action={review}>
          {STATES[health].meaning}
        </Notice>
      )}
      {stale && (
        <Notice tone="warning" title="This skill is stale, and will not run">
          {stale}. Ask the agent to save a new version.
        </Notice>
      )}
      {flagged.length > 0 && (
        <Notice tone="warning" title="It calls skills that have changed, fail or are gone">
          {flagged.join(", ")}
        </Notice>
      )}
      {states.includes("candidate") && (
        <Notice tone="info" title="A new version is waiting" action={review}>
          It serves the tenant only once an admin promotes it.
        </Notice>
      )}
    </>
  );
}
