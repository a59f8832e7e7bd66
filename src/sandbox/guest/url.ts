import { ask, define } from "./bridge.ts";
import { URL_PARTS } from "./contract.ts";

/** The engine parses and prints URLs. These classes only hold the pieces. */

type Pair = [string, string];
type Parts = Record<string, string>;

const ownerOf = new WeakMap<URLSearchParams, URL>();
const pairsOf = new WeakMap<URLSearchParams, Pair[]>();
const partsOf = new WeakMap<URL, Parts>();

class URLSearchParams {
  constructor(init: unknown = "") {
    if (typeof init !== "object" || init === null) pairsOf.set(this, ask("parseQuery", String(init)));
    else {
      const entries = Symbol.iterator in init ? [...(init as Iterable<Pair>)] : Object.entries(init);
      pairsOf.set(
        this,
        entries.map(([name, value]) => [String(name), String(value)]),
      );
    }
  }

  get #pairs(): Pair[] {
    return pairsOf.get(this) as Pair[];
  }

  #changed(pairs: Pair[]): void {
    pairsOf.set(this, pairs);
    const url = ownerOf.get(this);
    if (url) partsOf.set(url, ask("changeUrl", url.toString(), "search", this.toString()));
  }

  get size(): number {
    return this.#pairs.length;
  }

  append(name: string, value: unknown): void {
    this.#pairs.push([String(name), String(value)]);
    this.#changed(this.#pairs);
  }

  delete(name: string, value?: unknown): void {
    this.#changed(this.#pairs.filter((pair) => !matches(pair, name, value)));
  }

  set(name: string, value: unknown): void {
    const first = this.#pairs.find((pair) => matches(pair, name));
    if (first) {
      first[1] = String(value);
      this.#changed(this.#pairs.filter((pair) => pair === first || !matches(pair, name)));
    } else this.append(name, value);
  }

  sort(): void {
    this.#changed(this.#pairs.sort(([a], [b]) => Number(a > b) - Number(a < b)));
  }

  get(name: string): string | null {
    return this.getAll(name)[0] ?? null;
  }

  getAll(name: string): string[] {
    return this.#pairs.filter((pair) => matches(pair, name)).map(([, value]) => value);
  }

  has(name: string, value?: unknown): boolean {
    return this.#pairs.some((pair) => matches(pair, name, value));
  }

  forEach(visit: (value: string, name: string, params: this) => void): void {
    for (const [name, value] of this.#pairs) visit(value, name, this);
  }

  keys(): Iterator<string> {
    return this.#pairs.map(([name]) => name).values();
  }

  values(): Iterator<string> {
    return this.#pairs.map(([, value]) => value).values();
  }

  entries(): Iterator<Pair> {
    return this.#pairs.map((pair): Pair => [...pair]).values();
  }

  [Symbol.iterator](): Iterator<Pair> {
    return this.entries();
  }

  toString(): string {
    return ask("printQuery", this.#pairs);
  }
}

function matches(pair: Pair, name: string, value?: unknown): boolean {
  return pair[0] === String(name) && (value === undefined || pair[1] === String(value));
}

class URL {
  readonly searchParams: URLSearchParams;

  constructor(url: unknown, base?: unknown) {
    const parts = ask("parseUrl", String(url), base === undefined ? null : String(base));
    partsOf.set(this, parts);
    this.searchParams = new URLSearchParams(parts.search);
    ownerOf.set(this.searchParams, this);
  }

  static parse(url: unknown, base?: unknown): URL | null {
    try {
      return new URL(url, base);
    } catch {
      return null;
    }
  }

  static canParse(url: unknown, base?: unknown): boolean {
    return URL.parse(url, base) !== null;
  }

  toString(): string {
    return partsOf.get(this)?.href as string;
  }

  toJSON(): string {
    return this.toString();
  }
}

export function installUrl(): void {
  for (const part of URL_PARTS) {
    Object.defineProperty(URL.prototype, part, {
      get(this: URL): string | undefined {
        return partsOf.get(this)?.[part];
      },
      set(this: URL, value: unknown): void {
        const parts = ask("changeUrl", this.toString(), part, String(value));
        partsOf.set(this, parts);
        pairsOf.set(this.searchParams, ask("parseQuery", parts.search ?? ""));
      },
    });
  }
  define(globalThis, { URL, URLSearchParams });
}
