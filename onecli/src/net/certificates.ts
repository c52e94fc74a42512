import { X509Certificate } from "node:crypto";
import { readFileSync } from "node:fs";
import { ConfigError } from "@humr/lib/config";

/** The text of a PEM file, also as Windows saves it: UTF-16, a byte-order mark, CRLF, or indented. */
export function readPemFile(setting: string, path: string): string {
  try {
    // PEM is ASCII, so dropping every other byte decodes UTF-8 and both orders of UTF-16 alike.
    const text = readFileSync(path, "latin1").replace(/[^\t\n\r -~]/g, "");
    return text
      .split(/[\r\n]+/)
      .map((line) => line.trim())
      .join("\n");
  } catch (cause) {
    throw new ConfigError(`${setting} cannot be read`, { cause });
  }
}

/** The certificates of a PEM file and nothing else, so that a key kept beside them goes no further. */
export function readCertificates(setting: string, path: string, { mayBeEmpty = false } = {}): X509Certificate[] {
  const text = readPemFile(setting, path);
  if (mayBeEmpty && !text.trim()) return [];
  const blocks = text.match(/-----BEGIN CERTIFICATE-----[^-]*(-----END CERTIFICATE-----)?/g);
  if (!blocks) throw new ConfigError(`${setting} holds no PEM certificate`);
  try {
    return blocks.map((block) => new X509Certificate(block));
  } catch (cause) {
    throw new ConfigError(`${setting} holds a damaged certificate`, { cause });
  }
}
