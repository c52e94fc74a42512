import { readFile } from "node:fs/promises";
import { join } from "node:path";
import { errorCode } from "@humr/lib/errors";
import { Router, static as serveStatic } from "express";
import { styleNonce } from "./security-headers.ts";

/** Serves the built UI. Any other page gets index.html, so that deep links work. */
export async function webRoutes(directory: string): Promise<Router> {
  const index = await readFile(join(directory, "index.html"), "utf8").catch((error: unknown) => {
    if (errorCode(error) === "ENOENT") return undefined;
    throw error;
  });
  const router = Router();
  if (index === undefined) return router;

  const files = serveStatic(directory, { index: false, redirect: false });
  return router
    .use("/assets", serveStatic(join(directory, "assets"), { immutable: true, maxAge: "1y", redirect: false }))
    .use((request, response, next) => (request.path === "/index.html" ? next() : files(request, response, next)))
    .get(/^\/(?!(api|auth|assets|k8s|metrics)(\/|$))/, (_request, response) => {
      response.set("cache-control", "no-store").type("html");
      response.send(index.replaceAll("__CSP_NONCE__", styleNonce(response)));
    });
}
