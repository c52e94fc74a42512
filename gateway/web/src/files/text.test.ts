import { expect, test } from "@jest/globals";
import * as fc from "fast-check";
import { canEncode, decodeText, describeFormat, encodeText } from "./text.ts";

const utf16 = (text) => Buffer.from(text, "utf16le");

test.each([
  ["UTF-8 · LF", Buffer.from("café\n😀\n")],
  ["UTF-8 · CRLF", Buffer.from("café\r\n😀\r\n")],
  ["UTF-8 · CR", Buffer.from("café\r😀\r")],
  ["UTF-8 with BOM · CRLF", Buffer.from("\ufeffcafé\r\n😀\r\n")],
  ["UTF-16 LE with BOM · CRLF", utf16("\ufeffcafé\r\n😀\r\n")],
  ["UTF-16 BE with BOM · LF", utf16("\ufeffcafé\n😀\n").swap16()],
  ["UTF-16 LE · LF", utf16("café\n😀\n")],
  ["UTF-16 BE · CRLF", utf16("café\r\n😀\r\n").swap16()],
])("%s opens clean, and is saved as it was", (format, bytes) => {
  const file = decodeText(bytes);
  expect(file.text).toBe("café\n😀\n");
  expect(describeFormat(file)).toBe(format);
  expect(Buffer.from(encodeText(file.text, file))).toEqual(bytes);
});

test("a new line gets the file's line end", () => {
  const file = decodeText(Buffer.from("a\r\n"));
  expect(Buffer.from(encodeText("a\nb\n", file)).toString()).toBe("a\r\nb\r\n");
});

test("mixed line ends are each kept", () => {
  const file = decodeText(Buffer.from("a\r\nb\n"));
  expect(file).toMatchObject({ text: "a\r\nb\n", lineEnd: "mixed" });
});

test("what is not Unicode can be read, and not written", () => {
  const file = decodeText(Buffer.from("café\n", "latin1"));
  expect(file.text).toBe("café\n");
  expect(canEncode(file)).toBe(false);
});

test.each([
  ["a picture", "89504e470d0a1a0a0000000d49484452"],
  ["small numbers", "0100020003000400"],
  ["zeros", "00000000"],
])("%s is not text", (_name, hex) => {
  expect(decodeText(Buffer.from(hex, "hex"))).toBeUndefined();
});

test("whatever can be edited is saved with the same bytes", () => {
  const byte = fc.constantFrom(0, 0x0a, 0x0d, 0x61, 0xc3, 0xa9, 0xef, 0xbb, 0xbf, 0xff, 0xfe, 0xd8, 0xdc);
  fc.assert(
    fc.property(fc.array(byte, { maxLength: 8 }), (bytes) => {
      const file = decodeText(Uint8Array.from(bytes));
      fc.pre(file !== undefined && canEncode(file));
      expect([...encodeText(file.text, file)]).toEqual(bytes);
    }),
    { numRuns: 1000 },
  );
});
