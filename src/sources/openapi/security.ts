import { type Auth, authorizationOf, unusableCredentials } from "../credentials.ts";
import { type Document, securitySchema, securitySchemeSchema } from "./document.ts";
import type { Slot } from "./parameters.ts";

export type Placed = Slot & { value: string };

interface Scheme {
  id: string;
  /** Absent for the schemes that use `Authorization` in the standard way. */
  slot?: Slot;
  isBasic: boolean;
}

/** Where a document says that credentials go. */
export class Security {
  readonly #source: string;
  readonly #schemes: Scheme[];
  readonly #default: Record<string, unknown>[] | undefined;

  constructor(document: Document, source: string) {
    this.#source = source;
    this.#default = securitySchema.parse(document.root.security);
    this.#schemes = Object.entries(Object(Object(document.root.components).securitySchemes)).flatMap(
      ([id, node]) => {
        try {
          const { type, scheme, name, in: place = "header" } = document.read(securitySchemeSchema, node, id);
          const slot = type === "apiKey" && name ? { name, in: place } : undefined;
          return { id, slot, isBasic: scheme?.toLowerCase() === "basic" };
        } catch {
          return [];
        }
      },
    );
  }

  /**
   * An empty list of requirements marks an open operation, which is sent no credentials. Many documents leave the
   * list out although their API wants some, so then every scheme applies.
   */
  place(auths: readonly Auth[], requirements = this.#default): Placed[] {
    if (requirements?.length === 0) return [];
    const ids = new Set(requirements?.flatMap(Object.keys));
    const listed = this.#schemes.filter(({ id }) => ids.has(id));
    return auths.map((auth) => this.#place(auth, listed.length > 0 ? listed : this.#schemes));
  }

  #place(auth: Auth, schemes: readonly Scheme[]): Placed {
    const authorization = (value: string): Placed => ({ name: "Authorization", in: "header", value });
    if (auth.type === "bearer" || auth.type === "basic") return authorization(authorizationOf(auth));
    if (auth.type === "apiKey") return { ...this.#slotFor(auth, schemes), value: auth.token };

    const { token } = auth;
    // No bearer token has a space in it, but a key such as "Bot abc" does.
    const mayBeBearer = !token.includes(" ") && schemes.some(({ slot, isBasic }) => !slot && !isBasic);
    const slot = mayBeBearer ? undefined : schemes.find((scheme) => scheme.slot)?.slot;
    if (slot) return { ...slot, value: token };
    const isPair = token.includes(":") && !mayBeBearer && schemes.some(({ isBasic }) => isBasic);
    return authorization(isPair ? `Basic ${btoa(token)}` : authorizationOf(auth));
  }

  /** A key's `name` is that of its scheme, or of the header or parameter itself. */
  #slotFor({ name, in: place }: Partial<Slot>, schemes: readonly Scheme[]): Slot {
    if (name && place) return { name, in: place };
    const isMeant = ({ id, slot }: Scheme): boolean =>
      slot !== undefined && (!name || name === id || name.toLowerCase() === slot.name.toLowerCase());
    const slot = [...schemes, ...this.#schemes].find(isMeant)?.slot;
    if (slot) return { ...slot, in: place ?? slot.in };
    if (name) return { name, in: "header" };
    throw unusableCredentials(
      this.#source,
      "Its document has no place for an API key. Give the key's name and in.",
    );
  }
}
