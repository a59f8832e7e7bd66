import { strToU8, zipSync } from "fflate";
import type { Api, SkillVersion } from "../../client/api.ts";
import { Code } from "../ui/code.tsx";
import type { Confirmation } from "../ui/confirm.tsx";
import { CopyButton } from "../ui/copy-button.tsx";
import { Fold, Rows } from "../ui/fold.tsx";

type Named = Pick<SkillVersion, "name" | "version">;

export type Serving = "Promote" | "Roll back" | "Restore";

export function askToServe(api: Api, { name, version }: Named, verb: Serving): Confirmation {
  return {
    title: `${verb}${verb === "Roll back" ? " to" : ""} v${version}?`,
    text: `From now on, every call to ${name} runs this version, with the trust that it has earned itself. The other versions are kept, and those that served only their authors stop serving.`,
    verb,
    act: () => api.serveVersion(name, verb === "Promote" ? "promote" : "rollback", version),
  };
}

export function askToKeep(api: Api, { name, version }: Named): Confirmation {
  return {
    title: `Keep v${version} of ${name}?`,
    text: "It will serve everyone, including members who now use a version of their own. Its reports are closed and its recent failures cleared. The other versions are kept.",
    verb: "Keep",
    act: () => api.serveVersion(name, "promote", version),
  };
}

export function askToDismiss(api: Api, { name }: Pick<Named, "name">): Confirmation {
  return {
    title: `Dismiss ${name}?`,
    text: "It leaves this list, and its reports are closed. Every version goes on serving whom it serves now.",
    verb: "Dismiss",
    act: () => api.dismiss(name),
  };
}

export function askToRetire(api: Api, { name }: Pick<Named, "name">): Confirmation {
  return {
    title: `Retire ${name}?`,
    text: "The agent will no longer find or call it, and skills that call it become stale. Its versions are kept, so it can be restored.",
    verb: "Retire",
    isDestructive: true,
    act: () => api.retireSkill(name),
  };
}

export async function askToExport(api: Api, { name }: Named): Promise<Confirmation> {
  const files = Object.entries((await api.exportSkill(name)).files).map(([file, text]) => ({
    path: `${name}/${file}`,
    text,
  }));
  return {
    title: "Export for review",
    text: "Unpack these files in the skills folder and commit them. Once deployed, the skill is reviewed, and shared by every tenant. They hold no statistics, requests or recorded data.",
    verb: "Download",
    details: files.map(({ path, text }, index) => (
      <Rows
        key={path}
        sx={{ position: "relative", "& > button": { position: "absolute", top: 3, right: 6, border: 0 } }}
      >
        <Fold summary={<code>{path}</code>} startsOpen={index === 0}>
          <Code code={text} language={path.endsWith(".json") ? "json" : "typescript"} maxHeight={220} />
        </Fold>
        <CopyButton text={text} label={`Copy ${path}`} />
      </Rows>
    )),
    act: async () =>
      download(
        `${name}.zip`,
        zipSync(Object.fromEntries(files.map(({ path, text }) => [path, strToU8(text)]))),
      ),
  };
}

function download(name: string, bytes: Uint8Array): void {
  const href = URL.createObjectURL(new Blob([bytes as BlobPart], { type: "application/zip" }));
  Object.assign(document.createElement("a"), { href, download: name }).click();
  setTimeout(() => URL.revokeObjectURL(href), 60_000);
}
