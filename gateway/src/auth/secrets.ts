import { hash, randomBytes } from "node:crypto";

/** 256 random bits, which also make a valid PKCE verifier. */
export const randomSecret = (): string => randomBytes(32).toString("base64url");

/** Also the S256 challenge of a PKCE verifier. */
export const sha256 = (text: string): string => hash("sha256", text, "base64url");

export const pkceChallenge = (verifier: string): Record<string, string> => ({
  code_challenge: sha256(verifier),
  code_challenge_method: "S256",
});
