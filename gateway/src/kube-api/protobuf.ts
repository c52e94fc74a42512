// client-go sends built-in kinds as protobuf, whatever discovery says, and never falls back to JSON.
import { BinaryReader, WireType } from "@bufbuild/protobuf/wire";
import { StatusError } from "./status.ts";

export const PROTOBUF = "application/vnd.kubernetes.protobuf";

/** The fields to read, by their numbers: the name of a text, or the name and fields of a message. */
export interface Fields {
  readonly [number: number]: string | readonly [string, Fields];
}

const MAGIC = Buffer.from("k8s\0");

function readMessage(bytes: Uint8Array, fields: Fields): Record<string, unknown> {
  const message: Record<string, unknown> = {};
  for (const reader = new BinaryReader(bytes); reader.pos < reader.len;) {
    const [number, wireType] = reader.tag();
    const field = wireType === WireType.LengthDelimited ? fields[number] : undefined;
    if (field === undefined) reader.skip(wireType, number);
    else if (typeof field === "string") message[field] = reader.string();
    else message[field[0]] = readMessage(reader.bytes(), field[1]);
  }
  return message;
}

/** Unwraps Kubernetes' protobuf envelope, and gives the object in its JSON form. @throws StatusError */
export function parseProtobuf(body: Buffer, fields: Fields): unknown {
  try {
    if (!body.subarray(0, MAGIC.length).equals(MAGIC)) throw new Error("No envelope");
    return readMessage(body.subarray(MAGIC.length), { 2: ["object", fields] }).object;
  } catch {
    throw new StatusError(400, "The body is not valid protobuf.");
  }
}
