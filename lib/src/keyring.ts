import {
  createCipheriv,
  createDecipheriv,
  createHmac,
  createSecretKey,
  randomBytes,
  type KeyObject,
} from "node:crypto";
import { z } from "zod";
import { setting } from "./config.ts";

const IV_BYTES = 12;
const TAG_BYTES = 16;

/** The text cannot be opened: its key is not in the ring, it belongs to another place, or it was altered. */
export class UnsealError extends Error {
  override readonly name = "UnsealError";
}

/**
 * AES-256-GCM under the first key, and opening under any. Sealed text is `<key id>.<base64url(iv, tag, ciphertext)>`.
 * The context (such as table, owner and row) is authenticated, so text copied to another place does not open.
 */
export class Keyring {
  readonly currentKeyId: string;
  readonly #current: KeyObject;
  readonly #keys: Map<string, KeyObject>;

  constructor(current: Buffer, previous: readonly Buffer[] = []) {
    this.currentKeyId = keyIdOf(current);
    this.#current = createSecretKey(current);
    this.#keys = new Map([current, ...previous].map((key) => [keyIdOf(key), createSecretKey(key)]));
  }

  get keyIds(): string[] {
    return [...this.#keys.keys()];
  }

  seal(plaintext: string, context: readonly string[]): string {
    const iv = randomBytes(IV_BYTES);
    const cipher = createCipheriv("aes-256-gcm", this.#current, iv).setAAD(Buffer.from(JSON.stringify(context)));
    const ciphertext = Buffer.concat([cipher.update(plaintext, "utf8"), cipher.final()]);
    return `${this.currentKeyId}.${Buffer.concat([iv, cipher.getAuthTag(), ciphertext]).toString("base64url")}`;
  }

  open(sealed: string, context: readonly string[]): string {
    const [keyId = "", payload = ""] = sealed.split(".");
    const key = this.#keys.get(keyId);
    if (!key) throw new UnsealError("The value was encrypted with a key that is not configured");
    try {
      const bytes = Buffer.from(payload, "base64url");
      const decipher = createDecipheriv("aes-256-gcm", key, bytes.subarray(0, IV_BYTES), { authTagLength: TAG_BYTES })
        .setAAD(Buffer.from(JSON.stringify(context)))
        .setAuthTag(bytes.subarray(IV_BYTES, IV_BYTES + TAG_BYTES));
      return Buffer.concat([decipher.update(bytes.subarray(IV_BYTES + TAG_BYTES)), decipher.final()]).toString();
    } catch (cause) {
      throw new UnsealError("The value was altered, or belongs to another owner or row", { cause });
    }
  }
}

/** Derived from the key, so that nobody has to name keys and two keys never share an id. */
function keyIdOf(key: Buffer): string {
  return createHmac("sha256", key).update("humr key id").digest("hex").slice(0, 12);
}

const key = z
  .string()
  .regex(/^[A-Za-z0-9+/]{43}=?$/, "must be 32 bytes in base64, as `openssl rand -base64 32` prints")
  .transform((text) => Buffer.from(text, "base64"));

export const keyringSettings = {
  SECRET_ENCRYPTION_KEY: key,
  /** Further keys that may open stored values but seal nothing: the old key during a rotation, or the next one before. */
  SECRET_ENCRYPTION_OTHER_KEYS: setting.list(key).default([]),
};
