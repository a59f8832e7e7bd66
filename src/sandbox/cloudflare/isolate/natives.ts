/**
 * In a Worker the engine shares its globals with the guest, whose prelude removes some and replaces others, and whose
 * script may assign to any. The build points every use of these names in the engine's code at the originals, kept here.
 */
export { Buffer } from "node:buffer";

// biome-ignore-start lint/suspicious/noShadowRestrictedNames: standing in for these names is the purpose.
export const { Array, BigInt, Date, Error, Intl, Map, Math, Number, Promise, RangeError, Reflect, RegExp } =
  globalThis;
export const { Response, Set, String, TextDecoder, TextEncoder, TypeError, URL, URLSearchParams } =
  globalThis;
export const { atob, btoa, performance, setTimeout } = globalThis;
export const JSON = { parse: globalThis.JSON.parse, stringify: globalThis.JSON.stringify };
// biome-ignore-end lint/suspicious/noShadowRestrictedNames: as above.
