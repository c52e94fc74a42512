import { describeError, errorCode } from "@humr/lib/errors";

const CAUSES: Partial<Record<string, string>> = {
  ENOSPC: "The volume is full. Delete some files.",
  EDQUOT: "The volume is full. Delete some files.",
  EFBIG: "The file is larger than the volume allows.",
  EROFS: "That part of the file system is read-only.",
  EACCES: "The agent's user has no permission for that.",
  EPERM: "The agent's user has no permission for that.",
  ENOENT: "There is no such file or folder.",
  ENOTDIR: "A part of that path is a file, not a folder.",
  EEXIST: "A file of that name is in the way.",
  EISDIR: "That is a folder.",
  ENAMETOOLONG: "That name is too long.",
  ELOOP: "That link leads back to itself.",
  EXDEV: "That is on another volume.",
  EBUSY: "A volume is mounted there.",
};

/** A sentence on why the file system refused. */
export function explainFileError(error: unknown): string {
  return CAUSES[errorCode(error) ?? ""] ?? `${describeError(error)}.`;
}
