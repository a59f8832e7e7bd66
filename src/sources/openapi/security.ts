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

/** Says where credentials go in the request of an operation that has these security requirements. */
export type PlaceCredentials = (auths: readonly Auth[], requirements?: Record<string, unknown>[]) => Placed[];

/**
 * An empty list of requirements marks an open operation, which is sent no credentials. Many documents leave the
 * list out although their API wants some, so then every scheme applies.
 */
export function readSecurity(document: Document, source: string): PlaceCredentials {
  const defaults = securitySchema.parse(document.root.security);
  const declared = Object.entries(Object(Object(document.root.components).securitySchemes));
  const allSchemes = declared.flatMap(([id, node]): Scheme | [] => {
    try {
      const { type, scheme, name, in: place = "header" } = document.read(securitySchemeSchema, node, id);
      const slot = type === "apiKey" && name ? { name, in: place } : undefined;
      return { id, slot, isBasic: scheme?.toLowerCase() === "basic" };
    } catch {
      return [];
    }
  });

  function placeOne(auth: Auth, schemes: readonly Scheme[]): Placed {
    const authorization = (value: string): Placed => ({ name: "Authorization", in: "header", value });
    if (auth.type === "bearer" || auth.type === "basic") return authorization(authorizationOf(auth));
    if (auth.type === "apiKey") return { ...slotFor(auth, schemes), value: auth.token };

    const { token } = auth;
    // No bearer token has a space in it, but a key such as "Bot abc" does.
    const mayBeBearer = !token.includes(" ") && schemes.some(({ slot, isBasic }) => !slot && !isBasic);
    const { id = "", slot } = (mayBeBearer ? undefined : schemes.find((scheme) => scheme.slot)) ?? {};
    // Swagger 2.0 has no bearer scheme, so Kubernetes declares a key in `Authorization` and calls it `BearerToken`.
    if (slot?.name.toLowerCase() === "authorization" && /^bearer.?token$/i.test(id) && !token.includes(" "))
      return authorization(authorizationOf(auth));
    if (slot) return { ...slot, value: token };
    const isPair = token.includes(":") && !mayBeBearer && schemes.some(({ isBasic }) => isBasic);
    return authorization(isPair ? `Basic ${btoa(token)}` : authorizationOf(auth));
  }

  /** A key's `name` is that of its scheme, or of the header or parameter itself. */
  function slotFor({ name, in: place }: Partial<Slot>, schemes: readonly Scheme[]): Slot {
    if (name && place) return { name, in: place };
    const isMeant = ({ id, slot }: Scheme): boolean =>
      slot !== undefined && (!name || name === id || name.toLowerCase() === slot.name.toLowerCase());
    const slot = [...schemes, ...allSchemes].find(isMeant)?.slot;
    if (slot) return { ...slot, in: place ?? slot.in };
    if (name) return { name, in: "header" };
    throw unusableCredentials(
      source,
      "Its document has no place for an API key. Give the key's name and in.",
    );
  }

  return (auths, requirements = defaults) => {
    if (requirements?.length === 0) return [];
    const ids = new Set(requirements?.flatMap(Object.keys));
    const listed = allSchemes.filter(({ id }) => ids.has(id));
    return auths.map((auth) => placeOne(auth, listed.length > 0 ? listed : allSchemes));
  };
}
