import { randomBytes } from "node:crypto";
import type { ServerResponse } from "node:http";
import type { RequestHandler } from "express";
import helmet from "helmet";

const nonces = new WeakMap<ServerResponse, string>();

/** The nonce that this response's `<style>` elements must carry. */
export function styleNonce(response: ServerResponse): string {
  const nonce = nonces.get(response) ?? randomBytes(16).toString("base64");
  nonces.set(response, nonce);
  return nonce;
}

/** Nothing loads from another host, no script is inline, and no page may frame ours. */
export function securityHeaders(publicUrl: string, issuerUrl: string): RequestHandler {
  return helmet({
    contentSecurityPolicy: {
      useDefaults: false,
      directives: {
        defaultSrc: ["'none'"],
        // Not 'self', which would also trust the scripts that agents serve through the relay.
        scriptSrc: [`${publicUrl}/assets/`],
        styleSrc: [`${publicUrl}/assets/`, (_request, response) => `'nonce-${styleNonce(response)}'`],
        imgSrc: ["'self'", "data:"],
        fontSrc: ["'self'"],
        connectSrc: ["'self'"],
        manifestSrc: ["'self'"],
        // Browsers apply this to redirects too, and the logout form may end at the issuer.
        formAction: ["'self'", new URL(issuerUrl).origin],
        baseUri: ["'none'"],
        frameAncestors: ["'none'"],
      },
    },
    // Under helmet's "no-referrer", browsers send "Origin: null" with our own forms.
    referrerPolicy: { policy: "same-origin" },
    strictTransportSecurity: publicUrl.startsWith("https:") && { includeSubDomains: false },
    xFrameOptions: { action: "deny" },
  });
}
