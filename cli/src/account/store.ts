// kubectl runs `humr token` each time, so reading a login loads no library.
import { mkdir, open, readFile, rename, rm } from "node:fs/promises";
import { homedir } from "node:os";
import { join, resolve } from "node:path";
import { errorCode } from "@humr/lib/errors";
import { CommandError, loginRequired } from "./errors.ts";

export interface Login {
  /** The gateway's origin. */
  server: string;
  issuer: string;
  clientId: string;
  accessToken: string;
  refreshToken?: string;
  /** In milliseconds since 1970, by this machine's clock. */
  refreshAt: number;
  expiresAt: number;
}

/** One login for each server, the latest first. */
type Logins = Login[];

const LOCK = { realpath: false, stale: 10_000, retries: { retries: 600, factor: 1, minTimeout: 100 } };

export function configFolder(): string {
  const { HUMR_CONFIG_DIR, XDG_CONFIG_HOME } = process.env;
  return resolve(HUMR_CONFIG_DIR || join(XDG_CONFIG_HOME || join(homedir(), ".config"), "humr"));
}

const loginsFile = (): string => join(configFolder(), "logins.json");

function isLogin(value: unknown): value is Login {
  const { server, issuer, clientId, accessToken, refreshAt, expiresAt } = Object(value) as Partial<Login>;
  const hasTexts = [server, issuer, clientId, accessToken].every((text) => typeof text === "string");
  return hasTexts && [refreshAt, expiresAt].every((time) => typeof time === "number");
}

/** Undefined if the file is damaged. */
async function readLogins(): Promise<Logins | undefined> {
  try {
    const { logins } = Object(JSON.parse((await readFile(loginsFile(), "utf8")).trim())) as { logins?: unknown };
    return Array.isArray(logins) && logins.every(isLogin) ? logins : undefined;
  } catch (error) {
    if (errorCode(error) === "ENOENT") return [];
    if (error instanceof SyntaxError) return undefined; // Its message would quote a token.
    throw error;
  }
}

/** Without a server, the latest login. @throws CommandError */
export async function readLogin(server: string | undefined): Promise<Login> {
  const logins = await readLogins();
  if (!logins) throw loginRequired(server, `${loginsFile()} is damaged.`);
  const login = logins.find((each) => server === undefined || each.server === server);
  if (!login) throw loginRequired(server, "You are not logged in.");
  return login;
}

/** Replaces the file in one step, so that a reader needs no lock and a crash loses nothing. */
async function writeLogins(logins: Logins): Promise<void> {
  const draft = `${loginsFile()}.new`;
  await rm(draft, { force: true });
  const file = await open(draft, "wx", 0o600);
  try {
    await file.writeFile(`${JSON.stringify({ logins }, undefined, 2)}\n`);
    await file.sync();
  } finally {
    await file.close();
  }
  await rename(draft, loginsFile());
}

export type Edit = (change: (logins: Logins) => Logins) => Promise<void>;

/** Runs the task while no other `humr` runs one. A refresh token works once, and a second use ends the login. */
export async function withLock<Result>(task: (edit: Edit) => Promise<Result>): Promise<Result> {
  const { default: lockfile } = await import("proper-lockfile");
  await mkdir(configFolder(), { recursive: true, mode: 0o700 });
  // Carry on if the lock goes stale, as after a suspend: the new refresh token must be saved, or the login is lost.
  const onCompromised = (): void => undefined;
  const release = await lockfile.lock(loginsFile(), { ...LOCK, onCompromised }).catch((cause: unknown) => {
    throw new CommandError("failed", `Cannot lock ${loginsFile()}`, { cause });
  });
  try {
    return await task(async (change) => writeLogins(change((await readLogins()) ?? [])));
  } finally {
    await release().catch(onCompromised);
  }
}
