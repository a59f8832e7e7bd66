// Prints new secrets for compose.yaml, as lines of a .env file. It needs no package.
import { generateKeyPairSync, randomBytes, sign } from "node:crypto";

const encode = (part) => Buffer.from(JSON.stringify(part)).toString("base64url");

// sqld takes any JWT that this key has signed. The private half is thrown away, so there is only ever this one token.
const { publicKey, privateKey } = generateKeyPairSync("ed25519");
const claims = `${encode({ alg: "EdDSA", typ: "JWT" })}.${encode({ a: "rw" })}`;
const signature = sign(null, Buffer.from(claims), privateKey).toString("base64url");

console.log(`API_TOKEN=${randomBytes(32).toString("base64url")}`);
console.log(`DATABASE_TOKEN=${claims}.${signature}`);
console.log(`DATABASE_PUBLIC_KEY=${publicKey.export({ format: "jwk" }).x}`);
