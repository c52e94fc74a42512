import { createDecipheriv } from "node:crypto";

/** Opens upstream's `iv:tag:ciphertext`, which is AES-256-GCM in base64. Undefined if this key did not make it. */
export function openUpstream(key: Buffer, sealed: string): string | undefined {
  const [iv, tag, ciphertext, ...rest] = sealed.split(":").map((part) => Buffer.from(part, "base64"));
  if (!iv || !tag || !ciphertext || rest.length > 0) return undefined;
  try {
    const decipher = createDecipheriv("aes-256-gcm", key, iv, { authTagLength: 16 }).setAuthTag(tag);
    return Buffer.concat([decipher.update(ciphertext), decipher.final()]).toString();
  } catch {
    return undefined;
  }
}
