import type {
  MessagePart,
  ScriptCall,
  ScriptPart,
  ToolCallPart,
  ToolResultPart,
  UIMessage,
} from "./parts.ts";

type Item = UIMessage | MessagePart | ScriptCall;

interface Findable {
  call: ToolCallPart;
  approval: ToolCallPart;
  result: ToolResultPart;
  script: ScriptPart;
  scriptCall: ScriptCall;
}

/**
 * Messages that are changed in place, each change in constant time. Readers get snapshots, in which what has not
 * changed is the same object as before.
 */
export class Transcript {
  readonly #onChange: () => void;
  readonly #parents = new WeakMap<Item, Item>();
  readonly #copies = new WeakMap<Item, Item>();
  readonly #index = new Map<string, Item>();
  #messages: UIMessage[] = [];
  #snapshot: UIMessage[] | undefined;
  #size = 0;

  constructor(onChange: () => void) {
    this.#onChange = onChange;
  }

  /** The most that a snapshot has to copy. */
  get size(): number {
    return this.#size;
  }

  get last(): UIMessage | undefined {
    return this.#messages.at(-1);
  }

  snapshot(): UIMessage[] {
    this.#snapshot ??= this.#messages.map((message) => this.copyOf(message));
    return this.#snapshot;
  }

  copyOf<Some extends Item>(item: Some): Some {
    const known = this.#copies.get(item);
    if (known) return known as Some;
    const copy: Item = { ...item };
    if ("parts" in copy) copy.parts = copy.parts.map((part) => this.copyOf(part));
    if ("calls" in copy) {
      copy.calls = copy.calls.map((call) => this.copyOf(call));
      copy.logs = [...copy.logs];
    }
    this.#copies.set(item, copy);
    return copy as Some;
  }

  find<Kind extends keyof Findable>(kind: Kind, id: string): Findable[Kind] | undefined {
    return this.#index.get(`${kind} ${id}`) as Findable[Kind] | undefined;
  }

  messageOf(part: MessagePart): UIMessage {
    return this.#parents.get(part) as UIMessage;
  }

  replace(messages: readonly UIMessage[]): void {
    this.#index.clear();
    this.#size = 0;
    this.#messages = messages.map((message) => this.#adopt(message));
    this.#changed(undefined);
  }

  addMessage(message: UIMessage): UIMessage {
    return this.#append(this.#messages, message);
  }

  addPart<Part extends MessagePart>(message: UIMessage, part: Part): Part {
    return this.#append(message.parts, part, message) as Part;
  }

  addScriptCall(script: ScriptPart, call: ScriptCall): ScriptCall {
    return this.#append(script.calls, call, script);
  }

  addLog(script: ScriptPart, line: ScriptPart["logs"][number]): void {
    script.logs.push(line);
    this.#size++;
    this.#changed(script);
  }

  update<Some extends Item>(item: Some, changes: Partial<Some>): void {
    this.#register(Object.assign(item, changes));
    this.#changed(item);
  }

  #append<Some extends Item>(list: Some[], given: Some, parent?: Item): Some {
    const item = this.#adopt(given, parent);
    list.push(item);
    this.#changed(item);
    return item;
  }

  /** Takes a copy, since what it is given may be part of a snapshot. */
  #adopt<Some extends Item>(given: Some, parent?: Item): Some {
    const item: Item = { ...given };
    if ("parts" in item) item.parts = item.parts.map((part) => this.#adopt(part, item));
    if ("calls" in item) {
      item.calls = item.calls.map((call) => this.#adopt(call, item));
      item.logs = [...item.logs];
      this.#size += item.logs.length;
    }
    if (parent) this.#parents.set(item, parent);
    this.#copies.set(item, given);
    this.#register(item);
    this.#size++;
    return item as Some;
  }

  #register(item: Item): void {
    const under = (kind: keyof Findable, id: string): unknown => this.#index.set(`${kind} ${id}`, item);
    if ("role" in item) return;
    if (!("type" in item)) under("scriptCall", item.id);
    else if (item.type === "script") under("script", item.toolCallId);
    else if (item.type === "tool-result") under("result", item.toolCallId);
    else if (item.type === "tool-call") {
      under("call", item.id);
      if (item.approval) under("approval", item.approval.id);
    }
  }

  #changed(item: Item | undefined): void {
    for (let outer = item; outer; outer = this.#parents.get(outer)) this.#copies.delete(outer);
    this.#snapshot = undefined;
    this.#onChange();
  }
}
