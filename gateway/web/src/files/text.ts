// Turns a file's bytes into the editor's text and back, so that saving changes only what the user did.

export interface TextFormat {
  encoding: "utf-8" | "utf-16le" | "utf-16be" | "windows-1252";
  hasBom: boolean;
  /** In a file that mixes them, each CR stays in the text as a character. */
  lineEnd: "LF" | "CRLF" | "CR" | "mixed";
}

export interface TextFile extends TextFormat {
  text: string;
}

type Encoding = TextFormat["encoding"];

const BOM = "\ufeff";
const LINE_ENDS = { LF: "\n", CRLF: "\r\n", CR: "\r", mixed: "\n" };
const NAMES = { "utf-8": "UTF-8", "utf-16le": "UTF-16 LE", "utf-16be": "UTF-16 BE", "windows-1252": "Windows-1252" };
/** Control characters, but for white space. */
const BINARY = /[^\P{Cc}\t-\r]/u;

/** Without a BOM, UTF-16 shows in the zero that is half of each ASCII character. */
function guessEncoding(bytes: Uint8Array): Encoding {
  if (bytes[0] === 0xff && bytes[1] === 0xfe) return "utf-16le";
  if (bytes[0] === 0xfe && bytes[1] === 0xff) return "utf-16be";
  const start = bytes.subarray(0, 1024);
  const zerosAt = (parity: number): number => start.filter((byte, at) => byte === 0 && at % 2 === parity).length;
  if (zerosAt(1) > start.length / 4) return "utf-16le";
  return zerosAt(0) > start.length / 4 ? "utf-16be" : "utf-8";
}

function decode(bytes: Uint8Array, encoding: Encoding): string | undefined {
  try {
    return new TextDecoder(encoding, { fatal: true, ignoreBOM: true }).decode(bytes);
  } catch {
    return undefined;
  }
}

function lineEndOf(text: string): TextFormat["lineEnd"] {
  const found = Object.entries({ LF: /(?<!\r)\n/, CRLF: /\r\n/, CR: /\r(?!\n)/ }).filter(([, end]) => end.test(text));
  return found.length > 1 ? "mixed" : ((found[0]?.[0] ?? "LF") as TextFormat["lineEnd"]);
}

function toFile(bytes: Uint8Array, encoding: Encoding): TextFile | undefined {
  const whole = decode(bytes, encoding);
  if (whole === undefined) return undefined;
  const hasBom = whole.startsWith(BOM);
  // Almost any bytes can be read in an encoding that was only guessed, so more of them count as signs of a binary file.
  const isSure = hasBom || encoding === "utf-8";
  if (isSure ? whole.includes("\0") : BINARY.test(whole)) return undefined;
  const lineEnd = lineEndOf(whole);
  return { encoding, hasBom, lineEnd, text: whole.slice(Number(hasBom)).replaceAll(LINE_ENDS[lineEnd], "\n") };
}

/** Undefined for a file that is not text. */
export function decodeText(bytes: Uint8Array): TextFile | undefined {
  return toFile(bytes, guessEncoding(bytes)) ?? toFile(bytes, "windows-1252");
}

/** Windows-1252 is only a guess at what is not Unicode, and writing in it could spoil the file. */
export const canEncode = ({ encoding }: TextFormat): boolean => encoding !== "windows-1252";

export function encodeText(text: string, { encoding, hasBom, lineEnd }: TextFormat): Uint8Array<ArrayBuffer> {
  const whole = (hasBom ? BOM : "") + text.toWellFormed().replaceAll("\n", LINE_ENDS[lineEnd]);
  if (encoding === "utf-8") return new TextEncoder().encode(whole);
  const units = new DataView(new ArrayBuffer(whole.length * 2));
  for (let at = 0; at < whole.length; at++) units.setUint16(at * 2, whole.charCodeAt(at), encoding === "utf-16le");
  return new Uint8Array(units.buffer);
}

export function describeFormat({ encoding, hasBom, lineEnd }: TextFormat): string {
  return `${NAMES[encoding]}${hasBom ? " with BOM" : ""} · ${lineEnd === "mixed" ? "Mixed line ends" : lineEnd}`;
}
