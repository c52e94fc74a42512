import { RequestError } from "@agentclientprotocol/sdk";
import { explainFileError } from "./volume.ts";

const INVALID_PARAMS = -32602;
const INTERNAL_ERROR = -32603;
const NOT_FOUND = -32002;

// ACP's errors, with a message that a person can read as it is.
export const failure = (message: string): RequestError => new RequestError(INTERNAL_ERROR, message);
export const refusal = (message: string): RequestError => new RequestError(INVALID_PARAMS, message);
export const noSuchConversation = (): RequestError => new RequestError(NOT_FOUND, "There is no such conversation.");

/** What is not already worded came from the volume. */
export const toRequestError = (error: unknown): RequestError =>
  error instanceof RequestError ? error : failure(explainFileError(error));
