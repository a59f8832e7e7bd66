import type { ScriptCall, ScriptPart, SkillPart, UIMessage } from "./parts.ts";
import type { Transcript } from "./transcript.ts";

/** The fields of the `code_mode:*` and `skill:*` events. Each event has some of them. */
interface Payload {
  toolCallId?: string;
  executionId: string;
  function: string;
  callIndex: number;
  args: unknown;
  result: unknown;
  error: string;
  duration: number;
  level: string;
  message: unknown;
  status: ScriptPart["status"];
  bytesKeptOut: number;
  skill: string;
  /** The execution in which a script called the skill. */
  parentId?: string;
  input: unknown;
  name: string;
  skills: { name: string }[];
}

/** Turns the events of scripts and skills into `script` and `skill` parts. */
export class ScriptEvents {
  readonly #transcript: Transcript;
  readonly #answer: () => UIMessage;
  readonly #listed = new WeakMap<UIMessage, Set<string>>();

  constructor(transcript: Transcript, answer: () => UIMessage) {
    this.#transcript = transcript;
    this.#answer = answer;
  }

  apply(name: string, value: unknown): void {
    const event = Object(value) as Payload;
    if (name === "skill:selected")
      for (const skill of event.skills ?? []) this.#addSkillPart(skill.name, "selected");
    if (name === "skill:registered") this.#addSkillPart(event.name, "learned");
    if (name === "code_mode:skill_result") this.#addSkillPart(event.skill, "reused");
    if (name === "code_mode:skill_error") this.#addSkillPart(event.skill, "failed");
    if (name.startsWith("code_mode:") && event.toolCallId)
      this.#track(name, event, this.#script(event.toolCallId));
  }

  #track(name: string, event: Payload, script: ScriptPart): void {
    const { executionId, result, error, duration, skill, status, bytesKeptOut } = event;
    const update = (changes: Partial<ScriptPart>): void => this.#transcript.update(script, changes);
    const call = (changes: Partial<ScriptCall>): void => this.#trackCall(script, event, changes);

    switch (name.slice("code_mode:".length)) {
      case "execution_started":
        update({ executionId, status: "running" });
        break;
      case "execution_finished":
        update({ executionId, status, duration, bytesKeptOut });
        break;
      case "console":
        this.#transcript.addLog(script, { level: event.level, message: String(event.message) });
        break;
      case "external_call":
        call({ args: event.args });
        break;
      case "external_result":
        call({ status: "succeeded", result, duration });
        break;
      case "external_error":
        call({ status: "failed", error, duration });
        break;
      case "skill_call":
        if (event.parentId) call({ args: event.input });
        else update({ skill, status: "running" });
        break;
      case "skill_result":
        if (event.parentId) call({ status: "succeeded", result, duration });
        break;
      case "skill_error":
        if (event.parentId) call({ status: "failed", error, duration });
        else update({ status: "failed" });
        break;
    }
  }

  #script(toolCallId: string): ScriptPart {
    const fresh: ScriptPart = { type: "script", toolCallId, status: "running", calls: [], logs: [] };
    return this.#transcript.find("script", toolCallId) ?? this.#transcript.addPart(this.#answer(), fresh);
  }

  /** A call that was under way at a pause is announced again when its script goes on. */
  #trackCall(script: ScriptPart, event: Payload, changes: Partial<ScriptCall>): void {
    const id = `${event.parentId ?? event.executionId}:${event.callIndex}`;
    const name = event.function ?? `skill_${event.skill}`;
    const known = this.#transcript.find("scriptCall", id);
    if (known) this.#transcript.update(known, changes);
    else this.#transcript.addScriptCall(script, { id, name, args: undefined, status: "running", ...changes });
  }

  #addSkillPart(name: string, use: SkillPart["use"]): void {
    const answer = this.#answer();
    const listed =
      this.#listed.get(answer) ??
      new Set(answer.parts.flatMap((part) => (part.type === "skill" ? `${part.use} ${part.name}` : [])));
    this.#listed.set(answer, listed);
    if (listed.has(`${use} ${name}`)) return;
    listed.add(`${use} ${name}`);
    this.#transcript.addPart(answer, { type: "skill", name, use });
  }
}
