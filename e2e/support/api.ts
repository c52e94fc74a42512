import { createTRPCClient, httpLink } from "@trpc/client";
import { local } from "../../scripts/local/environment.ts";
import { signIn } from "../../scripts/local/login.ts";

export * from "../../scripts/local/login.ts";

/** A tRPC client that sends the given headers. A failure's code is in `error.data.code`. */
export const apiWith = (headers, url = local.HUMR_URL) =>
  createTRPCClient({ links: [httpLink({ url: `${url}/api/trpc`, headers })] });

/** A tRPC client with a login cookie of its own. */
export const apiFor = async (user) => apiWith(await signIn(user));
