/**
 * Routes that exist for upstream's SDK and for clients written against upstream's API. The gateway does not need them.
 * Of an owner's routes, only these can answer with a proxy token.
 */
import type { OwnerCall, Routes } from "../route.ts";
import { sdkAgentRoutes } from "./agents.ts";
import { appRoutes } from "./apps.ts";
import { containerRoutes } from "./containers.ts";
import { userRoutes } from "./user.ts";

export const sdkRoutes: Routes<OwnerCall> = { ...sdkAgentRoutes, ...appRoutes, ...userRoutes, ...containerRoutes };
